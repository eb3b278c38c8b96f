package org.iprox.translate.internal;

import java.util.List;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.iprox.plan.internal.Op;
import org.jspecify.annotations.Nullable;

/**
 * The operations of a layer or vertex, in a row.
 *
 * @param channels where DL4J takes the channels of its input and output to be
 */
record Translation(Channels channels, List<Op> ops) {
  enum Channels {
    FIRST,
    LAST,
    ANYWHERE
  }

  static Translation of(Channels channels, Op... ops) {
    return new Translation(channels, List.of(ops));
  }

  static Translation of(@Nullable Enum<?> format, Op... ops) {
    return of(
        format == CNN2DFormat.NHWC || format == RNNFormat.NWC ? Channels.LAST : Channels.FIRST,
        ops);
  }

  Translation then(List<Op> more) {
    return new Translation(channels, Stream.concat(ops.stream(), more.stream()).toList());
  }
}
