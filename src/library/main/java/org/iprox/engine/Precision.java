package org.iprox.engine;

/**
 * The numbers in which a network's large convolutions and matrix products are computed in training.
 * The weights, the step, the prox, the statistics and the loss are always in the network's own
 * type, so zeros stay exact.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).precision(Precision.BFLOAT16).build();
 * }</pre>
 */
public enum Precision {
  /** The network's own type. */
  FLOAT,
  /**
   * Their operands are rounded to 8 significant bits, and summed in floats. It needs the oneDNN
   * engine and a processor with AVX-512 BF16. Otherwise training is in floats, and one log line
   * says so.
   */
  BFLOAT16
}
