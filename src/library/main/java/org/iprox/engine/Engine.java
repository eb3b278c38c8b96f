package org.iprox.engine;

/**
 * What computes a network's gradients. The model stays an ordinary DL4J network either way.
 *
 * <pre>{@code
 * AsyncTrainer.builder(net).engine(Engine.DL4J).build();
 * }</pre>
 */
public enum Engine {
  /**
   * oneDNN where it loads, and otherwise the portable engine. What neither knows goes to DL4J, with
   * one log line that names it.
   */
  AUTO,
  /** The configuration compiled to oneDNN primitives. What it does not know is an error. */
  ONEDNN,
  /** DL4J's own backpropagation, for any network. */
  DL4J,

  /**
   * The configuration compiled to OpenBLAS and plain Java, on any processor. What it does not know
   * goes to DL4J, one layer at a time.
   */
  PORTABLE
}
