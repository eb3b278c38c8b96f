package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;

/** Holds what a file claims to what it contains, before any memory is taken on its word. */
final class Consistency {
  private static final int LARGEST_SIZE = 1 << 24;

  private Consistency() {}

  private static void require(boolean holds, String what) {
    if (!holds) {
      throw new IllegalArgumentException("wrong " + what);
    }
  }

  private static void sizes(List<? extends Number> sizes, int least) {
    for (Number size : sizes) {
      require(size.longValue() >= least && size.longValue() <= LARGEST_SIZE, "size " + size);
    }
  }

  static void check(Stored model) {
    Card card = model.card();
    sizes(card.shape(), 1);
    card.open().forEach(axis -> Objects.checkIndex(axis, card.shape().size()));
    require(
        !card.means().isEmpty()
            && card.means().size() == card.divisors().size()
            && card.json() != null,
        "card");
    card.columns()
        .forEach(column -> require(column.name() != null && !column.fills().isEmpty(), "column"));
    require(model.inputs() > 0 && model.outputs() > 0, "number of inputs or outputs");
    BitSet outputs = new BitSet();
    for (int i = 0; i < model.layers().size(); i++) {
      Stored.Layer layer = model.layers().get(i);
      for (int input : layer.inputs()) {
        Objects.checkIndex(input, i);
      }
      require(
          layer.site() != null
              && (i < model.inputs()
                  ? layer.op() instanceof Op.Input input && input.index() == i
                  : !layer.inputs().isEmpty()),
          "inputs");
      if (layer.op() instanceof Op.Loss loss) {
        outputs.set(Objects.checkIndex(loss.output(), model.outputs()));
      }
      if (layer.op() instanceof SequenceOp.LastStep last) {
        Objects.checkIndex(last.maskOf() + 1, model.inputs() + 1);
      }
      checkSizes(layer.op());
      checkWeights(layer);
    }
    require(outputs.cardinality() == model.outputs(), "outputs");
    if (!card.shape().isEmpty()) {
      long[] sample = Dims.batch(1, card.shape().stream().map(Long::valueOf).toList());
      long count = Arrays.stream(sample).reduce(1, Math::multiplyExact);
      model.largest(model.dimensions(List.of(card.flat() ? new long[] {1, count} : sample)));
    }
  }

  private static void checkSizes(Op op) {
    Window window =
        op instanceof Op.Linear linear
            ? linear.window()
            : op instanceof Op.Pool pool ? pool.window() : null;
    if (window != null) {
      for (List<Integer> part :
          List.of(window.kernel(), window.stride(), window.dilation(), window.padding())) {
        sizes(part, 0);
        require(part.size() == window.kernel().size() && part.size() <= 2, "window");
      }
      List.of(window.kernel(), window.stride(), window.dilation()).forEach(part -> sizes(part, 1));
    }
    if (op instanceof Op.Linear linear) {
      sizes(List.of(linear.nIn(), linear.nOut(), linear.groups()), 1);
      require(
          linear.isDepthwise()
              ? linear.groups() == linear.nIn()
                  && linear.nOut() % linear.nIn() == 0
                  && window != null
                  && !linear.transposed()
              : linear.groups() == 1,
          "groups");
    } else if (op instanceof ShapeOp.Pad pad) {
      sizes(pad.before(), 0);
      sizes(pad.after(), 0);
    } else if (op instanceof ShapeOp.Upsample upsample) {
      sizes(upsample.factors(), 1);
    } else if (op instanceof ShapeOp.Reshape reshape) {
      sizes(reshape.sample(), 1);
    } else if (op instanceof ShapeOp.Crop crop) {
      sizes(List.of(crop.axis() - 1, crop.first()), 0);
    } else if (op instanceof Op.Slopes slopes) {
      sizes(slopes.sizes(), 1);
    } else if (op instanceof Op.NormalizeResponse norm) {
      sizes(List.of(norm.channels()), 1);
    } else if (op instanceof SequenceOp.Attend attend) {
      sizes(List.of(attend.heads(), attend.size()), 1);
    } else if (op instanceof SequenceOp.Queries queries) {
      sizes(List.of(queries.channels(), queries.steps()), 1);
    }
  }

  /** Each matrix's rows and columns, and then each vector's length. */
  private static List<Long> expected(Op op) {
    if (op instanceof Op.Linear linear) {
      return List.of(linear.nOut(), linear.nIn() / linear.groups() * linear.taps(), linear.nOut());
    }
    if (op instanceof SequenceOp.Recur cell) {
      long rows = cell.feedback().nOut();
      return List.of(
          rows,
          (long) cell.nIn(),
          rows,
          (long) cell.nOut(),
          rows,
          cell.kind() == SequenceOp.Recur.Kind.PEEPHOLES ? rows - cell.nOut() : 0);
    }
    if (op instanceof SequenceOp.Embed embed) {
      return List.of((long) embed.nIn(), (long) embed.nOut(), (long) embed.nOut());
    }
    if (op instanceof Op.Normalize norm) {
      return Collections.nCopies(2, (long) norm.running().channels());
    }
    if (op instanceof Op.Standardize norm) {
      return Collections.nCopies(2, (long) norm.channels());
    }
    if (op instanceof Op.Slopes slopes) {
      return List.of((long) Dims.count(slopes.dims()));
    }
    return op instanceof SequenceOp.Queries queries
        ? List.of((long) queries.channels() * queries.steps())
        : List.of();
  }

  private static void checkWeights(Stored.Layer layer) {
    List<Long> found = new ArrayList<>();
    for (Nonzeros matrix : layer.matrices()) {
      sizes(List.of(matrix.rows(), matrix.columns()), 1);
      matrix.forEach((row, column, value) -> {});
      Collections.addAll(found, (long) matrix.rows(), (long) matrix.columns());
    }
    layer.vectors().forEach(vector -> found.add((long) vector.length));
    require(found.equals(expected(layer.op())), "weights of " + layer.site());
  }
}
