package org.iprox.train.internal;

import org.iprox.train.Batches;

/** A source as users hold it. */
public record SourceBatches(@Override BatchSource source) implements Batches {}
