package org.iprox.server.internal.rule;

import java.util.List;
import java.util.function.Supplier;
import org.iprox.server.internal.gradient.Segment;
import org.nd4j.linalg.learning.config.IUpdater;

/**
 * A parameter array that is learned.
 *
 * @param averaged whether its gradient is divided by the batch size
 */
public record Part(
    Segment segment, Supplier<IUpdater> updater, boolean averaged, List<StockTerm> terms) {}
