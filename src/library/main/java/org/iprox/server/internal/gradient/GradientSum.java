package org.iprox.server.internal.gradient;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Piece;
import org.jspecify.annotations.Nullable;

/**
 * The gradients of a batch's parts, which are added up only as they are read, and always in one
 * order.
 */
public record GradientSum(List<BatchGradient> parts) {
  public int samples() {
    return parts.stream().mapToInt(part -> part.samples).sum();
  }

  public double lossSum() {
    return parts.stream().mapToDouble(part -> part.lossSum).sum();
  }

  public int version() {
    return parts.get(0).version;
  }

  /** At least the norm of the mean gradient, and finite exactly if that is. */
  public double normBound() {
    return parts.stream().mapToDouble(part -> Math.sqrt(part.squares)).sum() / samples();
  }

  /** Sets the start of {@code into} to a range of the array that begins at {@code array}. */
  public void read(int array, int from, int count, Vec into, Vec spare) {
    int edge = firstEdge(from, from + count);
    if (edge < from + count) {
      Vec rest = into.zerosLike();
      read(array, edge, from + count - edge, rest, spare);
      read(array, from, edge - from, into, spare);
      into.assign(edge - from, rest, 0, from + count - edge);
      return;
    }
    List<Factors> factored = factors(from);
    boolean empty = factored.isEmpty();
    if (!empty) {
      Factors.read(factored, from, count, into);
    }
    for (BatchGradient part : parts) {
      if (!factored.isEmpty() && part.factorsAt(from) != null) {
        continue;
      }
      Rows rows = Rows.at(array, part.rows);
      if (rows != null) {
        into.clear(0, empty ? count : 0);
        rows.addTo(into, part.sum, from, from + count);
      } else if (empty) {
        into.assign(0, part.sum, from, count);
      } else {
        spare.assign(0, part.sum, from, count);
        into.add(1, spare, 0, count);
      }
      empty = false;
    }
  }

  /** The first place inside a range at which factors begin or end, or else its end. */
  private int firstEdge(int from, int to) {
    int edge = to;
    for (BatchGradient part : parts) {
      for (Factors each : part.factors == null ? List.<Factors>of() : part.factors) {
        edge =
            each.end() <= from
                ? edge
                : Math.min(edge, each.offset() > from ? each.offset() : each.end());
      }
    }
    return edge;
  }

  private List<Factors> factors(int place) {
    List<Factors> all = List.of();
    for (BatchGradient part : parts) {
      Factors own = part.factorsAt(place);
      if (own != null) {
        all = all.isEmpty() ? new ArrayList<>() : all;
        all.add(own);
      }
    }
    return all;
  }

  public double get(int index) {
    double sum = 0;
    for (BatchGradient part : parts) {
      sum += part.sum.get(index);
    }
    return sum;
  }

  /** The rows that the parts have of this table, or none unless all are sparse in it. */
  public List<Rows> rows(int array) {
    List<Rows> all =
        parts.stream().map(part -> Rows.at(array, part.rows)).filter(Objects::nonNull).toList();
    return all.size() == parts.size() ? all : List.of();
  }

  /** The squared norm of the sum, or of its difference from another, over an array. */
  public double squares(Segment array, @Nullable GradientSum other, Ranges ranges) {
    Factors factors = parts.get(0).factorsAt(array.from());
    if (factors != null
        && factors.offset() == array.from()
        && factors.end() == array.to()
        && parts.size() == 1
        && other == null) {
      return factors.squares();
    }
    boolean wide = parts.get(0).sum.wide();
    List<Rows> own = rows(array.from());
    // Two gradients of the same samples have the same rows.
    if (own.size() == 1 && (other == null || other.rows(array.from()).size() == 1)) {
      double sum = 0;
      Vec only = parts.get(0).sum;
      for (int at = array.from(), end = own.get(0).packedEnd(); at < end; at++) {
        double value = only.get(at) - (other == null ? 0 : other.get(at));
        sum += value * value;
      }
      return sum;
    }
    return ranges.sum(
        array.from(),
        array.to(),
        (from, to) -> {
          Piece scratch = Piece.of(wide);
          for (int at = from; at < to; at += Piece.LENGTH) {
            int count = Math.min(Piece.LENGTH, to - at);
            read(array.from(), at, count, scratch.gradient, scratch.spare);
            if (other != null) {
              other.read(array.from(), at, count, scratch.x, scratch.spare);
              scratch.gradient.add(-1, scratch.x, 0, count);
            }
            scratch.addSquares(scratch.gradient, count);
          }
          return scratch.takeSquares();
        });
  }

  /** Fills in a gradient's counts for the whole batch. */
  public BatchGradient describe(BatchGradient whole) {
    whole.samples = samples();
    whole.lossSum = lossSum();
    whole.version = version();
    whole.batches =
        parts.get(0).batches == null
            ? null
            : parts.stream().flatMap(part -> requireNonNull(part.batches).stream()).toList();
    return whole;
  }
}
