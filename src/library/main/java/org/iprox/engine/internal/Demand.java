package org.iprox.engine.internal;

/**
 * What one batch asks of the workers.
 *
 * @param multiplyAdds of one sample's forward pass, or 0 if that is not known
 * @param weights those that each part of the batch reads, and has a gradient for
 * @param sparse whether it needs only some rows of a large table
 */
public record Demand(long multiplyAdds, long weights, boolean sparse) {
  public static final Demand UNKNOWN = new Demand(0, 0, false);
}
