package org.iprox.train;

/**
 * Hears how a run is going. DL4J's own listeners are set on the network, as usual.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).listener(stats -> System.out.println(stats.loss())).build();
 * }</pre>
 */
@FunctionalInterface
public interface ProgressListener {
  /** Called on the thread that called {@code fit}, while the model holds the epoch's weights. */
  void onEpoch(EpochStats stats);

  /**
   * Called after each update, on a worker's thread while the server waits: keep it short.
   *
   * @param batches how many of the present epoch's batches are done
   */
  default void onUpdate(long batches) {}
}
