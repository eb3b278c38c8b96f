package org.iprox.server.internal.gradient;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;
import org.junit.jupiter.api.Test;

class FactorsTest {
  private static BatchGradient part(int length, float value) {
    BatchGradient part = new BatchGradient(Vec.zeros(length, false));
    Arrays.fill(part.sum.floats(), value);
    return part;
  }

  @Test
  void anyRange_isTheSumOfItsParts_andOnlyItsRowsAreComputed() {
    int[] computed = {0};
    BatchGradient factored = part(100_020, 1);
    factored.factors =
        List.of(
            new Factors(
                10,
                100,
                1000,
                0,
                (first, count, into, add) -> {
                  computed[0] += count;
                  IntStream.range(0, 1000 * count).forEach(i -> into.put(i, 1000 * first + i));
                }));
    GradientSum sum = new GradientSum(List.of(part(100_020, 2), factored));
    Vec piece = Vec.zeros(999, false);
    for (int from = 0; from < 100_020; from += 999) {
      int count = Math.min(999, 100_020 - from);
      sum.read(0, from, count, piece, piece.zerosLike());
      assertThat(piece.slice(0, count).doubles())
          .isEqualTo(
              IntStream.range(from, from + count)
                  .mapToDouble(at -> at < 10 || at >= 100_010 ? 3 : at - 10 + 2)
                  .toArray());
    }
    assertThat(computed[0]).isBetween(100, 104);
  }
}
