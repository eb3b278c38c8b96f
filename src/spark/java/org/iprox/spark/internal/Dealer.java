package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.util.List;
import org.iprox.spark.internal.Messages.Piece;

/** A mode's way to hand out work and to take gradients in. */
interface Dealer {
  /**
   * Takes the gradient in the rest of the request, unless another attempt has brought it already.
   */
  void receive(Piece done, ByteBuffer request);

  /** Returns the reply to a task that holds these partitions. */
  ByteBuffer deal(List<Integer> partitions, Roster roster);
}
