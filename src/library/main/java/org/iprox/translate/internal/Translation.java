package org.iprox.translate.internal;

import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.ShapeOp;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.IActivation;

/**
 * The operations of a layer or vertex: some in a row, then perhaps branches that each start from
 * there, and more in a row on the branches' results.
 *
 * @param channels where DL4J takes the channels of its input and output to be
 */
record Translation(Channels channels, List<Op> first, List<Translation> branches, List<Op> ops) {
  enum Channels {
    FIRST,
    LAST,
    ANYWHERE
  }

  static Translation of(Channels channels, Op... ops) {
    return new Translation(channels, List.of(), List.of(), List.of(ops));
  }

  static Translation of(@Nullable Enum<?> format, Op... ops) {
    return of(
        format == CNN2DFormat.NHWC || format == RNNFormat.NWC ? Channels.LAST : Channels.FIRST,
        ops);
  }

  /** In a branch, it picks one of a vertex's inputs. No plan holds it. */
  record Operand(int index) implements Op {
    @Override
    public <T> T accept(Visitor<T> visitor) {
      throw new IllegalStateException("it stands for another node");
    }
  }

  /** DL4J's softmax is over the last axis. */
  Translation activated(IActivation function) {
    List<Op> own = Activations.onChannels(function);
    return then(
        channels == Channels.LAST || Activations.isPointwise(function)
            ? own
            : of(Channels.LAST).then(own).inOwnAxes());
  }

  /** For a layer that takes any rank. */
  static Translation alone(IActivation function) {
    return of(Activations.isPointwise(function) ? Channels.ANYWHERE : Channels.LAST)
        .activated(function);
  }

  /** The same row of operations, on arrays whose axes lie as DL4J has them. */
  List<Op> inOwnAxes() {
    return channels == Channels.LAST
        ? Stream.of(
                List.<Op>of(new ShapeOp.MoveChannels(false)),
                ops,
                List.<Op>of(new ShapeOp.MoveChannels(true)))
            .flatMap(List::stream)
            .toList()
        : ops;
  }

  static Translation joining(List<Translation> branches, Op... ops) {
    return new Translation(branches.get(0).channels, List.of(), branches, List.of(ops));
  }

  Translation then(List<? extends Op> more) {
    return new Translation(
        channels, first, branches, Stream.concat(ops.stream(), more.stream()).toList());
  }

  Translation after(Op op) {
    return new Translation(
        channels, Stream.concat(Stream.of(op), first.stream()).toList(), branches, ops);
  }

  /** Replaces each operation. */
  Translation map(UnaryOperator<Op> change) {
    return new Translation(
        channels,
        first.stream().map(change).toList(),
        branches.stream().map(branch -> branch.map(change)).toList(),
        ops.stream().map(change).toList());
  }
}
