package org.iprox.translate.internal;

import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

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
