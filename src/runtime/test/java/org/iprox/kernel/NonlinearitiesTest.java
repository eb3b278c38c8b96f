package org.iprox.kernel;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.List;
import java.util.Random;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.plan.internal.Op;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class NonlinearitiesTest {
  @ParameterizedTest
  @EnumSource(Op.Activate.Kind.class)
  void eachFunctionAndItsSlope_matchThePlainFormula(Op.Activate.Kind kind) {
    Op.Activate op = new Op.Activate(kind, 0.7f, 2.5f);
    Random random = new Random(1);
    float[] given = new float[4000];
    for (int i = 0; i < given.length; i++) {
      given[i] =
          (float)
              ((kind == Op.Activate.Kind.EXP ? 10 : 100) * Math.pow(random.nextDouble(-1, 1), 3));
    }
    float[] values = given.clone();
    float[] slopes = new float[values.length];
    new Nonlinearities().apply(List.of(op), values, slopes, values.length);
    for (int i = 0; i < given.length; i++) {
      double x = given[i];
      double step = 1e-4 * Math.abs(x);
      assertThat((double) values[i])
          .as("at %s", x)
          .isCloseTo(op.apply(x), within(1e-6 * (1 + Math.abs(op.apply(x)))));
      if (step > 1e-9) {
        assertThat((double) slopes[i])
            .as("slope at %s", x)
            .isCloseTo(
                (op.apply(x + step) - op.apply(x - step)) / (2 * step),
                within(2e-5 * (1 + Math.abs(slopes[i]))));
      }
    }
  }
}
