package org.iprox.study.internal;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.Samples;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.JobSettings;
import org.iprox.job.internal.Setting;
import org.iprox.report.internal.Chart;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.Classifier;

/**
 * LeNet5's accuracy against its zeros: by a target, by a sweep of λ, and by pruning a dense model
 * once.
 */
final class SparsityStudy extends Study {
  private static final double[] SHARES = {0.8, 0.9, 0.95, 0.98, 0.99};
  private static final double[] STRENGTHS = {3e-4, 6e-4, 1e-3, 2e-3, 4e-3};

  private final Chart chart = new Chart("Test accuracy (%)", "zeros (%)");
  private final List<List<Object>> table =
      new ArrayList<>(List.of(List.of("rule", "setting", "sparsity", "testAccuracy")));

  SparsityStudy(Request request, Console console) {
    super(request, console);
  }

  @Override
  Findings conduct() throws IOException {
    refuseOnly();
    JobSettings common =
        JobSettings.NONE
            .with(MODEL, "lenet5")
            .with(DATA, "mnist")
            .with(EPOCHS, request.full() ? 30 : 10)
            .with(LR, 0.01)
            .with(SCHEDULE, Setting.Schedule.COSINE);
    curve("target", SHARES, share -> point("target-" + share, common.with(SPARSITY, share)));
    curve("l1", STRENGTHS, strength -> point("l1-" + strength, common.with(L1, strength)));
    job("dense", common.with(WEIGHT_DECAY, 5e-4));
    Classifier dense = Classifier.load(request.folder().resolve("dense/model.zip"));
    JobSettings data = request.settings().over(common);
    Samples test = new Inputs(text -> {}).reader(data, dense.shape()).readTest(data.get(DATA));
    curve(
        "one-shot",
        SHARES,
        share -> {
          prune(Network.of(dense.network()), share);
          return Optional.of(
              new Point(
                  SparsityReport.of((MultiLayerNetwork) dense.network()).sparsity(),
                  dense.evaluate(test).accuracy()));
        });
    return new Findings(
        List.of(chart),
        table,
        "One seed. One-shot pruning zeroes the smallest weights of the dense model, and trains no"
            + " further. The figure leaves out accuracies below 90% of the best.");
  }

  private record Point(double sparsity, double accuracy) {}

  private interface Trial {
    Optional<Point> at(double setting) throws IOException;
  }

  private Optional<Point> point(String name, JobSettings settings) throws IOException {
    return job(name, settings)
        .map(done -> done.result().lastEpoch())
        .map(last -> new Point(last.sparsity(), last.metric("testAccuracy")));
  }

  private void curve(String rule, double[] settings, Trial trial) throws IOException {
    List<Point> points = new ArrayList<>();
    for (double setting : settings) {
      trial
          .at(setting)
          .ifPresent(
              point -> {
                points.add(point);
                table.add(List.of(rule, setting, point.sparsity(), point.accuracy()));
              });
    }
    double best = table.stream().skip(1).mapToDouble(row -> (double) row.get(3)).max().orElse(0);
    points.removeIf(point -> point.accuracy() < 0.9 * best);
    chart.line(
        rule,
        points.stream().mapToDouble(point -> 100 * point.sparsity()).toArray(),
        points.stream().mapToDouble(point -> 100 * point.accuracy()).toArray());
  }

  private static void prune(Network network, double share) {
    Vec x = network.copyWeights();
    List<Integer> places =
        Layout.of(network).slots().stream()
            .filter(slot -> slot.name().equals("W"))
            .flatMap(slot -> IntStream.range(slot.from(), slot.to()).boxed())
            .sorted(Comparator.comparingDouble(i -> Math.abs(x.get(i))))
            .toList();
    places.subList(0, (int) Math.round(share * places.size())).forEach(i -> x.set(i, 0));
    network.setWeights(x);
  }
}
