package org.iprox.study.internal;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.SAFEGUARD;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.THREADS;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.iprox.internal.Words;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Chart;

/** LeNet5's accuracy against a simulated delay, with and without the safeguard. */
final class StalenessStudy extends Study {
  StalenessStudy(Request request, Console console) {
    super(request, console);
  }

  @Override
  Findings conduct() throws IOException {
    refuseOnly();
    int[] delays = request.full() ? new int[] {0, 7, 19, 31, 63, 127} : new int[] {0, 7, 19, 63};
    int seeds = request.full() && !request.settings().has(SEED) ? 3 : 1;
    List<Chart> charts = new ArrayList<>();
    List<List<Object>> table =
        new ArrayList<>(List.of(List.of("lr", "rule", "delay", "testAccuracy")));
    for (double rate : new double[] {0.001, 0.01}) {
      Chart chart = new Chart("Test accuracy at α = " + rate, "simulated delay");
      for (String rule : List.of("safeguard", "plain")) {
        double[] accuracies = new double[delays.length];
        for (int i = 0; i < delays.length; i++) {
          for (long seed = 1; seed <= seeds; seed++) {
            JobSettings settings =
                JobSettings.NONE
                    .with(MODEL, "lenet5")
                    .with(DATA, "mnist")
                    .with(EPOCHS, 5)
                    .with(LR, rate)
                    .with(DELAY, String.valueOf(delays[i]))
                    .with(SAFEGUARD, rule.equals("safeguard"))
                    .with(SEED, seed)
                    .with(THREADS, 1);
            accuracies[i] +=
                job(rule + "-lr" + rate + "-delay" + delays[i] + "-seed" + seed, settings)
                        .map(done -> done.result().lastEpoch().metric("testAccuracy"))
                        .orElse(0.0)
                    / seeds;
          }
          table.add(List.of(rate, rule, delays[i], accuracies[i]));
        }
        chart.line(rule, Arrays.stream(delays).asDoubleStream().toArray(), accuracies);
      }
      charts.add(chart);
    }
    return new Findings(
        charts,
        table,
        "Each value is the mean of "
            + Words.count(seeds, "seed")
            + ". A run that diverged counts as an accuracy of 0.");
  }
}
