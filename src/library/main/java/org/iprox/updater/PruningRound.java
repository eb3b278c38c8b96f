package org.iprox.updater;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.step.internal.Census;
import org.iprox.step.internal.Piece;
import org.iprox.step.internal.Pruner;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * Runs a {@link Pruner} under DL4J's solver. That steps one block after another, while a target may
 * span them all; so the blocks are gathered on the heap, and pruned after the last.
 */
final class PruningRound {
  private final Variant variant;
  private final Scope scope;
  private final Pruner pruner;
  private final Vec x;
  private final Vec gradient;
  private final List<Vec> moments;
  private final List<Member> members = new ArrayList<>();
  private int iteration;

  /**
   * Some of the target's parameters, at their place in its vector.
   *
   * @param block the gradient and the moments, in which they begin at {@code start}
   */
  record Member(int from, INDArray weights, List<INDArray> block, long start, char order) {
    int length() {
      return (int) weights.length();
    }

    ArrayRange ofWeights(Vec like) {
      return new ArrayRange(weights, 0, length(), order, like.wide());
    }

    ArrayRange ofBlock(int index, Vec like) {
      return new ArrayRange(block.get(index), start, start + length(), order, like.wide());
    }
  }

  PruningRound(Variant variant, Scope scope, boolean wide) {
    this.variant = variant;
    this.scope = scope;
    x = Vec.zeros(scope.length(), wide);
    gradient = Vec.zeros(scope.units() == null ? 0 : scope.length(), wide);
    moments =
        variant.moments().stream()
            .map(moment -> Vec.zeros(isRead(moment) ? scope.length() : 0, wide))
            .toList();
    pruner = new Pruner(variant, scope, moments);
  }

  private static boolean isRead(Variant.Moment moment) {
    return moment != Variant.Moment.DISPLACEMENT && moment != Variant.Moment.MEAN_SQUARE;
  }

  void begin(int update) {
    iteration = update;
    members.clear();
  }

  /**
   * Keeps what the pruner has to see of a member, and puts the shadow weights in place for its
   * step.
   *
   * @param l2 the strength that DL4J has added to the gradient of each range of the target's vector
   */
  void enter(Member member, Map<Scope.Range, Double> l2) {
    members.add(member);
    ArrayRange weights = member.ofWeights(x);
    ArrayRange sum = member.ofBlock(0, x);
    weights.read(0, x, member.from(), member.length());
    for (int k = 0; k < moments.size(); k++) {
      if (isRead(variant.moments().get(k))) {
        member.ofBlock(1 + k, x).read(0, moments.get(k), member.from(), member.length());
      }
    }
    // L2 belongs on the shadow weights, and not in the salience.
    if (gradient.length() > 0) {
      sum.read(0, gradient, member.from(), member.length());
      l2.forEach((range, strength) -> gradient.add(-strength, x, range.from(), range.to()));
    }
    int hidden = variant.moments().indexOf(Variant.Moment.HIDDEN);
    Piece piece = Piece.of(x.wide());
    for (int first = 0; hidden >= 0 && first < member.length(); first += piece.count) {
      int at = member.from() + first;
      piece.x.assign(0, x, at, piece.at(first, member.length()).count);
      piece.spare.assign(0, moments.get(hidden), at, piece.count);
      piece.x.add(1, piece.spare, 0, piece.count);
      weights.write(first, piece.x, 0, piece.count);
      if (!l2.isEmpty()) {
        sum.read(first, piece.gradient, 0, piece.count);
        l2.forEach(
            (range, strength) ->
                piece.gradient.add(
                    strength,
                    piece.spare,
                    Math.max(0, range.from() - at),
                    Math.min(piece.count, range.to() - at)));
        sum.write(first, piece.gradient, 0, piece.count);
      }
    }
  }

  /** Whether the scope's last array has entered. */
  boolean isComplete() {
    Member last = members.get(members.size() - 1);
    return last.from() + last.length() >= scope.arrays().get(scope.arrays().size() - 1).to();
  }

  /**
   * Called once every member has its update, weight decay included. It takes the step itself, and
   * leaves DL4J an update of zero.
   */
  void finish() {
    pruner.observe(x, () -> gradient, 1, iteration);
    pruner.countKept(x, Ranges.IN_TURN);
    members.forEach(this::step);
    Census census = pruner.forecast(false);
    if (census != null) {
      IntStream.range(0, scope.weights().size())
          .forEach(array -> pruner.count(x, array, census, Ranges.IN_TURN));
      pruner.select(census, () -> x, iteration, Ranges.IN_TURN);
      IntStream.range(0, scope.weights().size())
          .forEach(array -> pruner.cover(array, x, null, null, Ranges.IN_TURN));
    }
    for (Member member : members) {
      member.ofWeights(x).write(0, x, member.from(), member.length());
      for (int k = 0; k < moments.size(); k++) {
        if (isRead(variant.moments().get(k))) {
          member.ofBlock(1 + k, x).write(0, moments.get(k), member.from(), member.length());
        }
      }
    }
  }

  private void step(Member member) {
    ArrayRange weights = member.ofWeights(x);
    ArrayRange update = member.ofBlock(0, x);
    ArrayRange displacement = member.ofBlock(1, x);
    Piece piece = Piece.of(x.wide());
    for (int first = 0; first < member.length(); first += piece.count) {
      piece.at(member.from() + first, member.from() + member.length());
      weights.read(first, piece.x, 0, piece.count);
      update.read(first, piece.gradient, 0, piece.count);
      piece.x.add(-1, piece.gradient, 0, piece.count);
      if (variant.moments().contains(Variant.Moment.FREEDOM)) {
        displacement.read(first, piece.moments[0], 0, piece.count);
        pruner.pin(piece);
        displacement.write(first, piece.moments[0], 0, piece.count);
      }
      x.assign(piece.first, piece.x, 0, piece.count);
      piece.gradient.clear(0, piece.count);
      update.write(first, piece.gradient, 0, piece.count);
    }
  }
}
