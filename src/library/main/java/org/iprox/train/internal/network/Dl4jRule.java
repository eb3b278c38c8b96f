package org.iprox.train.internal.network;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import org.deeplearning4j.nn.gradient.Gradient;
import org.deeplearning4j.nn.updater.BaseMultiLayerUpdater;
import org.deeplearning4j.nn.updater.UpdaterBlock;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.rule.Update;
import org.iprox.step.internal.Damped;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.ndarray.INDArray;

/** Steps by DL4J's own updater machinery, with its clipping, regularization and constraints. */
final class Dl4jRule implements StepRule {
  private final Network network;
  private final Layout layout;
  private final List<Segment> segments;
  private final Vec weights;
  private final Vec next;
  private final Vec displacement;
  private final Vec updaterState;
  private final Gradient views;

  Dl4jRule(Network network, Layout layout, Vec weights, List<Segment> segments) {
    this.network = network;
    this.layout = layout;
    this.segments = segments;
    this.weights = weights;
    this.next = weights.zerosLike();
    this.displacement = weights.zerosLike();
    INDArray state = network.updater().getStateViewArray();
    this.updaterState =
        Vec.zeros(state == null ? 0 : Math.toIntExact(state.length()), weights.wide());
    this.views = layout.gradientOf(network);
  }

  @Override
  public Vec weights() {
    return weights;
  }

  @Override
  public Vec displacement() {
    return displacement;
  }

  @Override
  public List<Segment> segments() {
    return segments;
  }

  @Override
  public List<RunningStatistics> statistics() {
    return layout.statistics();
  }

  @Override
  public List<Vec> state() {
    return List.of(weights, displacement, updaterState);
  }

  @Override
  public boolean needsWholeGradient(int iteration) {
    return true;
  }

  @Override
  public double step(Update update) {
    BatchGradient gradient = requireNonNull(update.whole());
    double norm = Math.sqrt(squares(gradient.sum, update.ranges())) / gradient.samples;
    int iteration = update.iteration();
    int epoch = update.epoch();
    float[] damping = update.damping();
    gradient.statisticsToUpdates(layout.statistics(), weights, gradient.sum);
    HostArray.write(gradient.sum, network.gradientView(), 'c');
    BaseMultiLayerUpdater<?> updater = network.updater();
    damp(updater, damping);
    try {
      updater.update(views, iteration, epoch, gradient.samples, LayerWorkspaceMgr.noWorkspaces());
    } finally {
      damp(updater, null);
    }
    if (damping != null) {
      shortenStockUpdates(updater, gradient.sum, damping);
    }
    network.model().params().reshape(weights.length()).subi(views.gradient());
    network.model().applyConstraints(iteration + 1, epoch);

    HostArray.read(network.model().params(), 'c', next);
    if (!Double.isFinite(next.norm())) {
      return Double.NaN;
    }
    for (Segment segment : segments) {
      for (int i = segment.from(); i < segment.to(); i++) {
        displacement.set(i, next.get(i) - weights.get(i));
      }
    }
    weights.assign(next);
    readState();
    HostArray.read(network.gradientView(), 'c', gradient.sum);
    return norm;
  }

  @Override
  public void constrain(int iteration, int epoch) {
    network.setWeights(weights);
    network.model().applyConstraints(iteration, epoch);
    HostArray.read(network.model().params(), 'c', weights);
  }

  /**
   * Scaling the whole update, weight decay included, leaves the points at which it is zero alone.
   */
  private void shortenStockUpdates(BaseMultiLayerUpdater<?> updater, Vec update, float[] factors) {
    HostArray.read(network.gradientView(), 'c', update);
    for (UpdaterBlock block : updater.getUpdaterBlocks()) {
      if (!(block.getGradientUpdater() instanceof Damped)) {
        for (Segment segment : segments) {
          for (int i = Math.max(segment.from(), block.getParamOffsetStart());
              i < Math.min(segment.to(), block.getParamOffsetEnd());
              i++) {
            update.set(i, factors[i] * update.get(i));
          }
        }
      }
    }
    HostArray.write(update, network.gradientView(), 'c');
  }

  private static void damp(BaseMultiLayerUpdater<?> updater, float @Nullable [] factors) {
    for (UpdaterBlock block : updater.getUpdaterBlocks()) {
      if (block.getGradientUpdater() instanceof Damped damped) {
        damped.damp(
            factors == null
                ? null
                : Arrays.copyOfRange(
                    factors, block.getParamOffsetStart(), block.getParamOffsetEnd()));
      }
    }
  }

  private void readState() {
    if (updaterState.length() > 0) {
      HostArray.read(network.updater().getStateViewArray(), 'c', updaterState);
    }
  }
}
