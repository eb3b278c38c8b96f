package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.CLASSES;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.mlp;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.values;
import static org.iprox.Fixtures.weights;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.deeplearning4j.nn.conf.layers.CenterLossOutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.Quadratic;
import org.iprox.engine.Objective;
import org.iprox.step.Regularizer;
import org.iprox.step.Regularizers;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.linalg.learning.config.RmsProp;
import org.nd4j.linalg.learning.config.Sgd;

class SafeguardTest {
  private static final float[] CENTRE = {3, -2, 0.4f, -0.05f, 1, 0, 0.02f, -0.7f};
  private static final float[] CURVATURE = {1, 2, 0.5f, 3, 0.2f, 1, 4, 1.5f};
  private static final Objective QUADRATIC = new Quadratic(CENTRE, CURVATURE, 1000);

  private static float[] solve(
      InertialProx.Builder updater, Objective objective, Delay delay, boolean safeguard) {
    ParameterVector x = ParameterVector.of(new float[objective.dimension()], updater.build());
    AsyncTrainer.builder(x).delay(delay).safeguard(safeguard).build().fit(objective, 1, 30);
    return x.values();
  }

  @ParameterizedTest
  @EnumSource(Mode.class)
  void withoutStaleness_changesNoBit(Mode mode) {
    List<double[]> weights = new ArrayList<>();
    for (boolean safeguard : new boolean[] {false, true}) {
      MultiLayerNetwork net = mlp(sparse(), DataType.FLOAT);
      AsyncTrainer.builder(net)
          .mode(mode)
          .workers(mode == Mode.SYNC ? 2 : 1)
          .safeguard(safeguard)
          .build()
          .fit(batches(data(60), 10), 4);
      weights.add(weights(net));
    }
    assertThat(weights.get(1)).isEqualTo(weights.get(0));
  }

  static Stream<Delay> delays() {
    return Stream.of(
        Delay.fixed(1), Delay.fixed(5), Delay.fixed(19), Delay.fixed(63), Delay.uniform(0, 40));
  }

  @ParameterizedTest
  @MethodSource("delays")
  void separableLasso_reachesTheClosedFormMinimiser(Delay delay) {
    float[] x = solve(InertialProx.builder().learningRate(0.05).l1(0.3), QUADRATIC, delay, true);
    for (int i = 0; i < x.length; i++) {
      double expected =
          Math.signum(CENTRE[i]) * Math.max(0, Math.abs(CENTRE[i]) - 0.3 / CURVATURE[i]);
      assertThat((double) x[i]).isCloseTo(expected, within(expected == 0 ? 0 : 1e-3));
    }
  }

  @Property(tries = 12, seed = "5")
  void correlatedLasso_hasThePlainRulesMinimiserAndSupport(
      @ForAll long seed, @ForAll @IntRange(min = 2, max = 63) int delay) {
    Objective problem = new LeastSquares(seed);
    InertialProx.Builder updater = InertialProx.builder().learningRate(0.05).l1(0.15);
    float[] plain = solve(updater, problem, Delay.fixed(0), false);
    float[] guarded = solve(updater, problem, Delay.fixed(delay), true);
    assertThat(plain).contains(0f);
    assertThat(guarded).containsExactly(plain, within(1e-3f));
    for (int i = 0; i < plain.length; i++) {
      assertThat(guarded[i] == 0).isEqualTo(plain[i] == 0);
    }
  }

  @Test
  void thePlainRule_divergesOnTheSameLasso() {
    assertThatThrownBy(
            () ->
                solve(
                    InertialProx.builder().learningRate(0.05).l1(0.3),
                    QUADRATIC,
                    Delay.fixed(19),
                    false))
        .hasMessageContaining("--safeguard");
  }

  static Stream<Regularizer> regularizers() {
    return Stream.of(
        Regularizers.simplex(1),
        Regularizers.l1Ball(2),
        Regularizers.l2Ball(1),
        Regularizers.l1Box(-0.5, 1),
        Regularizers.elasticNet(1, 1),
        Regularizers.groupLasso());
  }

  @ParameterizedTest
  @MethodSource("regularizers")
  void otherRegularizers_keepTheirMinimiser(Regularizer regularizer) {
    InertialProx.Builder updater =
        InertialProx.builder().learningRate(0.05).regularizer(regularizer, 0.3);
    assertThat(solve(updater, QUADRATIC, Delay.fixed(19), true))
        .containsExactly(solve(updater, QUADRATIC, Delay.fixed(0), false), within(1e-3f));
  }

  @Test
  void theAverage_staysOnTheSimplexAndKeepsZeros() {
    MultiLayerNetwork net =
        mlp(
            InertialProx.builder().learningRate(0.1).regularizer(Regularizers.simplex(4)).build(),
            DataType.FLOAT);
    AsyncTrainer.builder(net).delay(9).safeguard(true).build().fit(batches(data(200), 5), 3);
    assertThat(Arrays.stream(values(net.getParam("0_W"))).sum()).isCloseTo(4, within(1e-5));
    assertThat(Arrays.stream(values(net.getParam("0_W"))).min().orElseThrow()).isZero();
  }

  @Test
  void theAverage_meetsDl4jsOwnConstraint() {
    MultiLayerNetwork net =
        net(
            base(InertialProx.builder().learningRate(0.1).build(), DataType.FLOAT)
                .constrainWeights(new org.deeplearning4j.nn.conf.constraint.UnitNormConstraint(0)),
            hidden().build(),
            softmax().build());
    AsyncTrainer.builder(net).delay(9).safeguard(true).build().fit(batches(data(200), 5), 3);
    for (double norm : values(net.getParam("0_W").norm2(0))) {
      assertThat(norm).isCloseTo(1, within(1e-5));
    }
  }

  @Test
  void dl4jsUpdaterPath_isDampedLikeTheFusedOne() {
    MultiLayerNetwork fused = mlp(sparse(), DataType.DOUBLE);
    // A bound that is never reached only forces the other path.
    MultiLayerNetwork general =
        net(
            base(sparse(), DataType.DOUBLE)
                .gradientNormalization(GradientNormalization.ClipL2PerLayer)
                .gradientNormalizationThreshold(1e9),
            hidden().build(),
            softmax().build());
    for (MultiLayerNetwork net : List.of(fused, general)) {
      AsyncTrainer.builder(net).delay(7).safeguard(true).build().fit(batches(data(200), 10), 3);
    }
    assertThat(weights(general)).containsExactly(weights(fused), within(1e-5)).contains(0);
  }

  @Test
  void resumed_equalsAnUnbrokenRun(@TempDir Path folder) {
    MultiLayerNetwork whole = mlp(sparse(), DataType.FLOAT);
    AsyncTrainer.builder(whole).delay(7).safeguard(true).build().fit(batches(data(200), 10), 4);
    MultiLayerNetwork parts = whole;
    for (int epochs : new int[] {2, 2, 4}) {
      parts = mlp(sparse(), DataType.FLOAT);
      AsyncTrainer.builder(parts)
          .delay(7)
          .safeguard(true)
          .checkpoints(folder)
          .checkpointInterval(Duration.ZERO)
          .resume(true)
          .build()
          .fit(batches(data(200), 10), epochs);
    }
    assertThat(weights(parts)).isEqualTo(weights(whole));
  }

  /** Every batch is the whole of a random least-squares problem, so the gradient has no noise. */
  private static final class LeastSquares implements Objective {
    private final double[][] rows = new double[30][];
    private final double[] targets = new double[rows.length];

    LeastSquares(long seed) {
      Random random = new Random(seed);
      for (int i = 0; i < rows.length; i++) {
        rows[i] = DoubleStream.generate(random::nextGaussian).limit(dimension()).toArray();
        targets[i] = 2 * rows[i][0] - rows[i][1] + 0.5 * rows[i][2] + 0.1 * random.nextGaussian();
      }
    }

    @Override
    public int dimension() {
      return 12;
    }

    @Override
    public int samples() {
      return 1000;
    }

    @Override
    public double gradient(float[] x, int[] batch, float[] gradient) {
      double loss = 0;
      for (int i = 0; i < rows.length; i++) {
        double residual = -targets[i];
        for (int j = 0; j < x.length; j++) {
          residual += rows[i][j] * x[j];
        }
        for (int j = 0; j < x.length; j++) {
          gradient[j] += (float) (residual * rows[i][j] / rows.length);
        }
        loss += residual * residual / 2 / rows.length;
      }
      return loss;
    }
  }

  static Stream<IUpdater> stockUpdaters() {
    return Stream.of(new Adam(0.1), new Nesterovs(0.3, 0.9), new RmsProp(0.2), new Sgd(3));
  }

  @ParameterizedTest
  @MethodSource("stockUpdaters")
  void stockUpdaters_learnWhereThePlainRuleDoesNot(IUpdater updater) {
    double[] losses = new double[2];
    for (int guarded = 0; guarded < 2; guarded++) {
      MultiLayerNetwork net = mlp(updater, DataType.FLOAT);
      AsyncTrainer.builder(net)
          .delay(19)
          .safeguard(guarded == 1)
          .build()
          .fit(batches(data(400), 10), 8);
      losses[guarded] = net.score(data(400));
    }
    assertThat(losses[1]).isLessThan(0.4).isLessThan(losses[0] / 2);
  }

  @Test
  void centerLoss_isTaken() {
    MultiLayerNetwork net =
        net(
            base(sparse(), DataType.FLOAT),
            hidden().build(),
            new CenterLossOutputLayer.Builder()
                .activation(Activation.SOFTMAX)
                .nOut(CLASSES)
                .build());
    TrainingResult result =
        AsyncTrainer.builder(net)
            .delay(9)
            .safeguard(true)
            .validation(batches(data(400), 100))
            .build()
            .fit(batches(data(400), 10), 5);
    assertThat(result.lastEpoch().metric("testAccuracy")).isGreaterThan(0.85);
  }
}
