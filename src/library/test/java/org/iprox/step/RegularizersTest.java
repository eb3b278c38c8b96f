package org.iprox.step;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.DoubleUnaryOperator;
import java.util.function.ToDoubleFunction;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.DoubleRange;
import net.jqwik.api.constraints.Size;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.junit.jupiter.api.Test;
import org.nd4j.shade.jackson.databind.ObjectMapper;

class RegularizersTest {
  private static final int UNITS = 3;

  /** R written out plainly, and infinite outside its constraint. */
  private record Case(Regularizer regularizer, ToDoubleFunction<double[]> definition) {}

  private static double sum(double[] x, DoubleUnaryOperator term) {
    return Arrays.stream(x).map(term).sum();
  }

  private static double unless(boolean feasible) {
    return feasible ? 0 : Double.POSITIVE_INFINITY;
  }

  private static boolean inBox(double[] x, double lower, double upper) {
    return Arrays.stream(x).allMatch(v -> v >= lower && v <= upper);
  }

  private static final List<Case> CASES =
      List.of(
          new Case(Regularizers.l1(), x -> sum(x, Math::abs)),
          new Case(Regularizers.squaredL2(), x -> sum(x, v -> v * v / 2)),
          new Case(Regularizers.elasticNet(0.3, 2), x -> sum(x, v -> 0.3 * Math.abs(v) + v * v)),
          new Case(
              Regularizers.groupLasso(),
              x -> Math.hypot(x[0], x[1]) + Math.hypot(x[2], x[3]) + Math.hypot(x[4], x[5])),
          new Case(Regularizers.nonNegative(), x -> unless(inBox(x, 0, 1e300))),
          new Case(Regularizers.box(-0.5, 0.2), x -> unless(inBox(x, -0.5, 0.2))),
          new Case(Regularizers.l1Box(0.1, 1), x -> sum(x, Math::abs) + unless(inBox(x, 0.1, 1))),
          new Case(Regularizers.l2Ball(1.5), x -> unless(sum(x, v -> v * v) <= 2.25 + 1e-9)),
          new Case(Regularizers.l1Ball(2), x -> unless(sum(x, Math::abs) <= 2 + 1e-9)),
          new Case(
              Regularizers.simplex(1),
              x -> unless(inBox(x, 0, 2) && Math.abs(sum(x, v -> v) - 1) < 1e-9)));

  private static double[] prox(Case each, double[] v, double t) {
    double[] y = v.clone();
    each.regularizer().prox(y, UNITS, t);
    return y;
  }

  private static double squaredDistance(double[] a, double[] b) {
    return IntStream.range(0, a.length).mapToDouble(i -> (a[i] - b[i]) * (a[i] - b[i])).sum();
  }

  @Property(tries = 200, seed = "1")
  void prox_minimisesItsDefinition(
      @ForAll @Size(6) double[] raw,
      @ForAll @DoubleRange(min = 0.01, max = 2) double t,
      @ForAll long seed) {
    double[] v = Arrays.stream(raw).map(value -> value % 3).toArray();
    Random random = new Random(seed);
    for (Case each : CASES) {
      double[] y = prox(each, v, t);
      ToDoubleFunction<double[]> objective =
          z -> t * each.definition().applyAsDouble(z) + squaredDistance(z, v) / 2;
      assertThat(each.regularizer().value(y, UNITS))
          .as("%s", each.regularizer())
          .isCloseTo(each.definition().applyAsDouble(y), within(1e-9));
      for (int trial = 0; trial < 30; trial++) {
        // Part of the way to another feasible point is feasible too.
        double[] other = prox(each, random.doubles(6, -3, 3).toArray(), 0);
        double share = Math.pow(10, -3 * random.nextDouble());
        double[] rival =
            IntStream.range(0, 6).mapToDouble(i -> y[i] + share * (other[i] - y[i])).toArray();
        assertThat(objective.applyAsDouble(y))
            .as("%s", each.regularizer())
            .isLessThanOrEqualTo(objective.applyAsDouble(rival) + 1e-9);
      }
    }
  }

  @Property(tries = 200, seed = "2")
  void prox_isNonExpansive(@ForAll long seed, @ForAll @DoubleRange(min = 0, max = 2) double t) {
    Random random = new Random(seed);
    double[] a = random.doubles(6, -2, 2).toArray();
    double[] b =
        Arrays.stream(a)
            .map(value -> value + random.nextGaussian() * random.nextDouble())
            .toArray();
    assertThat(CASES)
        .allSatisfy(
            each ->
                assertThat(squaredDistance(prox(each, a, t), prox(each, b, t)))
                    .isLessThanOrEqualTo(squaredDistance(a, b) + 1e-12));
  }

  @Test
  void everyRegularizer_survivesJsonAndYaml() throws IOException {
    for (ObjectMapper mapper :
        List.of(NeuralNetConfiguration.mapper(), NeuralNetConfiguration.mapperYaml())) {
      for (Case each : CASES) {
        assertThat(
                mapper.readValue(mapper.writeValueAsString(each.regularizer()), Regularizer.class))
            .isEqualTo(each.regularizer());
      }
    }
  }

  @Test
  void box_reversed() {
    assertThatThrownBy(() -> Regularizers.box(1, 0)).hasMessageContaining("[1.0, 0.0]");
  }
}
