package org.iprox.train;

/**
 * How workers share the work. An epoch has the same number of batches either way.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).mode(Mode.SYNC).workers(4).build();
 * }</pre>
 */
public enum Mode {
  /** Each worker takes whole batches, and the server steps as each gradient arrives. */
  ASYNC,
  /** Each batch is split over the workers, and the server steps once on the mean. */
  SYNC,
  /**
   * Workers run ahead of each other by as many updates as the trainer measures to be harmless. The
   * other cores share a batch or, where a batch has to stay whole, serve as native threads.
   */
  AUTO
}
