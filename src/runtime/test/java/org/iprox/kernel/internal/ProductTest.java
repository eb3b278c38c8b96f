package org.iprox.kernel.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.Arrays;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;

class ProductTest {
  private static float[] numbers(Random random, int count, double zeros) {
    float[] numbers = new float[count];
    for (int i = 0; i < count; i++) {
      numbers[i] = random.nextDouble() < zeros ? 0 : random.nextFloat() - 0.5f;
    }
    return numbers;
  }

  @Property(tries = 200, seed = "1", shrinking = ShrinkingMode.OFF)
  void plainKernels_followTheFormula_andGiveTheVectorKernelsBits(@ForAll long seed) {
    Random random = new Random(seed);
    int rows = 1 + random.nextInt(random.nextBoolean() ? 40 : 300);
    int columns = 1 + random.nextInt(rows > 40 ? 40 : 500);
    int run = 1 + random.nextInt(new int[] {2, 8, 40, rows > 10 ? 100 : 700}[random.nextInt(4)]);
    float[] matrix =
        numbers(random, rows * columns, new double[] {0, 0.7, 0.85, 0.97}[random.nextInt(4)]);
    float[] biases = numbers(random, rows, 0);
    float[] input = numbers(random, 50 + run + Product.SLACK, 0.5);
    int[] offsets = random.ints(columns, 0, 50).toArray();
    Product product =
        new Product(
            Nonzeros.of(rows, columns, (row, column) -> matrix[row * columns + column]), biases);
    Tile plain = product.apply(input, offsets, run, new Workspace(), null);
    Tile vector =
        product.apply(
            input,
            offsets,
            run,
            new Workspace(),
            Vectors.USABLE ? Vectors.load(LaneProducts.class, "VectorProducts") : null);

    for (int row = 0; row < rows; row++) {
      float[] expected = new float[run];
      for (int position = 0; position < run; position++) {
        double sum = biases[row];
        for (int column = 0; column < columns; column++) {
          sum += (double) matrix[row * columns + column] * input[offsets[column] + position];
        }
        expected[position] = (float) sum;
      }
      assertThat(Arrays.copyOfRange(plain.sums, row * plain.stride, row * plain.stride + run))
          .containsExactly(expected, within(2e-5f))
          .containsExactly(
              Arrays.copyOfRange(vector.sums, row * vector.stride, row * vector.stride + run));
    }
  }
}
