package org.iprox.study.internal;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.SEED;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.NavigableMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.function.IntUnaryOperator;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.engine.Objective;
import org.iprox.internal.Seeds;
import org.iprox.internal.Vec;
import org.iprox.job.internal.Console;
import org.iprox.report.internal.Chart;
import org.iprox.step.Schedules;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.EpochStats;
import org.iprox.train.ParameterVector;
import org.iprox.train.ProgressListener;
import org.iprox.train.Stationarity;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.PhaseRetrieval;

/**
 * Measures how the squared stationarity measure at the random iterate falls with the number of
 * updates K.
 */
final class RateStudy extends Study {
  private static final int DIMENSION = 20;
  private static final int SAMPLES = 256;
  private static final int BATCH = 4;
  private static final int UPDATES_PER_EPOCH = SAMPLES / BATCH;
  private static final double MU = 0.1;

  /** A problem class, and the delay that the theory allows it at K updates. */
  private record Kind(
      String name,
      Objective objective,
      double lambda,
      double alpha,
      boolean smooth,
      String delayName,
      IntUnaryOperator delay) {}

  private final long studySeed;

  RateStudy(Request request, Console console) {
    super(request, console);
    studySeed = request.settings().find(SEED).orElse(1L);
  }

  @Override
  Findings conduct() {
    refuseOnly();
    request.settings().refuse("rate", DATA, EPOCHS, LIMIT);
    Objective robust = new RobustRegression(studySeed);
    List<Kind> kinds =
        List.of(
            new Kind(
                "Nonsmooth",
                PhaseRetrieval.of(
                    PhaseRetrieval.randomPoint(DIMENSION, studySeed), SAMPLES, studySeed + 1),
                0,
                0.3,
                false,
                "delay 4",
                updates -> 4),
            new Kind(
                "Smooth with L1",
                robust,
                0.02,
                2,
                true,
                "delay K^¼",
                updates -> (int) Math.round(Math.pow(updates, 0.25))),
            new Kind(
                "Smooth",
                robust,
                0,
                1,
                true,
                "delay √K / 4",
                updates -> (int) Math.round(Math.sqrt(updates) / 4)));
    int[] horizons =
        IntStream.iterate(
                256,
                updates -> updates <= (request.full() ? 262_144 : 65_536),
                updates -> 4 * updates)
            .toArray();
    double[] x = Arrays.stream(horizons).asDoubleStream().toArray();
    List<Chart> charts = new ArrayList<>();
    List<List<Object>> table = new ArrayList<>();
    table.add(
        Stream.<Object>concat(
                Stream.of("problem", "staleness", "slope"),
                Arrays.stream(horizons).mapToObj(updates -> "K=" + updates))
            .toList());
    for (Kind kind : kinds) {
      Chart chart =
          new Chart(kind.name() + ": mean squared measure", "updates K").logarithmic(true, true);
      double start = 0;
      for (boolean delayed : new boolean[] {false, true}) {
        String name = delayed ? kind.delayName() : "no delay";
        console.line("Running " + kind.name() + ", " + name + " ...");
        double[] measures =
            Arrays.stream(horizons)
                .mapToDouble(
                    updates ->
                        meanSquare(kind, updates, delayed ? kind.delay().applyAsInt(updates) : 0))
                .toArray();
        chart.line(name, x, measures);
        table.add(
            Stream.<Object>concat(
                    Stream.of(kind.name(), name, slope(x, measures)),
                    Arrays.stream(measures).boxed())
                .toList());
        start = measures[0];
      }
      double scale = start * Math.sqrt(x[0]);
      charts.add(
          chart.reference(
              "1/√K", x, Arrays.stream(x).map(updates -> scale / Math.sqrt(updates)).toArray()));
    }
    return new Findings(
        charts,
        table,
        "Fixed-horizon schedules. The theory bounds the slope of log measure against log K by -0.5;"
            + " a steeper one agrees with it.");
  }

  /**
   * With a constant step the random iterate is uniform over the updates, so the expectation is the
   * mean over the path. That is summed here in strata, finer at the start where the measure is
   * large.
   */
  private double meanSquare(Kind kind, int updates, int delay) {
    int seeds = request.full() ? 16 : 6;
    return LongStream.range(0, seeds)
            .parallel()
            .mapToDouble(
                seed -> {
                  InertialProx updater =
                      InertialProx.builder()
                          .learningRate(Schedules.fixedHorizonRate(kind.alpha(), updates))
                          .momentum(Schedules.fixedHorizonMomentum(1, updates))
                          .l1(kind.lambda())
                          .build();
                  ParameterVector x =
                      ParameterVector.of(
                          PhaseRetrieval.randomPoint(DIMENSION, Seeds.derive(studySeed, seed)),
                          updater);
                  Strata path = new Strata(x, updates, new SplittableRandom(seed));
                  AsyncTrainer.builder(x)
                      .delay(delay)
                      .seed(seed)
                      .listener(path)
                      .build()
                      .fit(kind.objective(), BATCH, updates / UPDATES_PER_EPOCH);
                  return path.points.stream()
                      .mapToDouble(
                          point ->
                              point.weight()
                                  * Math.pow(
                                      measure(
                                          kind, ParameterVector.of(point.x().floats(), updater)),
                                      2))
                      .sum();
                })
            .sum()
        / seeds;
  }

  private static double measure(Kind kind, ParameterVector x) {
    Stationarity stationarity =
        AsyncTrainer.builder(x)
            .workers(1)
            .build()
            .stationarity(Batches.of(kind.objective(), SAMPLES));
    return kind.smooth()
        ? stationarity.proxGradientResidual(MU)
        : stationarity.moreauGradient(MU, 400);
  }

  static double slope(double[] x, double[] y) {
    org.apache.commons.math3.stat.regression.SimpleRegression fit =
        new org.apache.commons.math3.stat.regression.SimpleRegression();
    for (int i = 0; i < x.length; i++) {
      fit.addData(Math.log(x[i]), Math.log(y[i]));
    }
    return fit.getSlope();
  }

  private record Point(Vec x, double weight) {}

  /** Keeps one iterate, drawn evenly, from each stratum of the updates. */
  private static final class Strata implements ProgressListener {
    private final List<Point> points = new ArrayList<>();
    private final NavigableMap<Integer, Double> weights = new TreeMap<>();
    private final ParameterVector x;
    private int done;

    Strata(ParameterVector x, int updates, SplittableRandom random) {
      this.x = x;
      for (int from = 0; from < updates; ) {
        int to = Math.min(updates, from + 1 + from / 3);
        weights.put(random.nextInt(from, to), (double) (to - from) / updates);
        from = to;
      }
      keep();
    }

    private void keep() {
      Double weight = weights.get(done++);
      if (weight != null) {
        points.add(new Point(Vec.of(x.values()), weight));
      }
    }

    @Override
    public void onUpdate(long batches) {
      keep();
    }

    @Override
    public void onEpoch(EpochStats stats) {}
  }

  /** The smooth, nonconvex loss log(1 + r²) / 2 of a sparse linear model's noisy residuals r. */
  private static final class RobustRegression implements Objective {
    private final Vec[] features = new Vec[SAMPLES];
    private final double[] targets = new double[SAMPLES];

    RobustRegression(long seed) {
      SplittableRandom random = new SplittableRandom(seed);
      for (int i = 0; i < SAMPLES; i++) {
        features[i] =
            Vec.of(
                Vec.of(DoubleStream.generate(random::nextGaussian).limit(DIMENSION).toArray())
                    .floats());
        targets[i] = features[i].get(0) - features[i].get(1) + 0.5 * random.nextGaussian();
      }
    }

    @Override
    public int dimension() {
      return DIMENSION;
    }

    @Override
    public int samples() {
      return SAMPLES;
    }

    @Override
    public double gradient(float[] x, int[] batch, float[] gradient) {
      double loss = 0;
      for (int i : batch) {
        double residual = features[i].dot(Vec.of(x)) - targets[i];
        loss += Math.log1p(residual * residual) / 2;
        Vec.of(gradient).add(residual / (1 + residual * residual) / batch.length, features[i]);
      }
      return loss / batch.length;
    }
  }
}
