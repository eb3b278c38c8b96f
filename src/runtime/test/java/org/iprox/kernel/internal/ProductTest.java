package org.iprox.kernel.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.junit.jupiter.api.Test;

class ProductTest {
  private static float[] numbers(Random random, int count, double zeros) {
    float[] numbers = new float[count];
    for (int i = 0; i < count; i++) {
      numbers[i] = random.nextDouble() < zeros ? 0 : random.nextFloat() - 0.5f;
    }
    return numbers;
  }

  @Property(tries = 200, seed = "1", shrinking = ShrinkingMode.OFF)
  void eachKernel_followsTheFormula_withTheSameBits(@ForAll long seed) {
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
            Nonzeros.of(rows, columns, (row, column) -> matrix[row * columns + column]),
            biases,
            columns % 3 == 0 ? 3 : 1);
    Lanes lanes = Vectors.USABLE ? Lanes.load() : null;
    List<float[]> first = new ArrayList<>();
    for (Kernel kernel : Kernel.values()) {
      if (kernel.cycles(rows, columns, 1, run, lanes == null ? 0 : lanes.count())
          == Double.POSITIVE_INFINITY) {
        continue;
      }
      Tile tile = product.apply(kernel, input, offsets, run, new Workspace(), lanes);
      for (int row = 0; row < rows; row++) {
        float[] expected = new float[run];
        for (int position = 0; position < run; position++) {
          double sum = biases[row];
          for (int column = 0; column < columns; column++) {
            sum += (double) matrix[row * columns + column] * input[offsets[column] + position];
          }
          expected[position] = (float) sum;
        }
        float[] found =
            Arrays.copyOfRange(
                tile.sums, tile.base + row * tile.stride, tile.base + row * tile.stride + run);
        if (first.size() == row) {
          first.add(found);
        }
        assertThat(found)
            .as(kernel.name())
            .containsExactly(expected, within(2e-5f))
            .containsExactly(first.get(row));
      }
    }
  }

  @Test
  void moreZeros_areNeverEstimatedToCostMore() {
    for (int run : new int[] {1, 2, 17, 64, 1024}) {
      for (int lanes : new int[] {0, 4, 8, 16}) {
        assertThat(
                IntStream.rangeClosed(0, 100)
                    .mapToDouble(
                        percent ->
                            Stream.of(Kernel.values())
                                .mapToDouble(
                                    kernel -> kernel.cycles(300, 500, 1500.0 * percent, run, lanes))
                                .min()
                                .orElseThrow())
                    .toArray())
            .isSorted();
      }
    }
  }

  @Test
  void theAlignedPlace_isTheFastest_despiteAnInterruption() {
    int[] trials = {0};
    assertThat(AlignedArray.fastest(place -> trials[0]++ == 3 ? 5000 : place == 6 ? 100 : 200))
        .isEqualTo(6);
  }

  @Test
  void theKernel_suitsTheZerosAndThePositions() {
    Weights dense = new Weights(Nonzeros.of(256, 512, (row, column) -> 1), 1);
    Weights sparse =
        new Weights(Nonzeros.of(256, 512, (row, column) -> (row + column) % 10 == 0 ? 1 : 0), 1);
    assertThat(Kernel.cheapest(dense, 1, 0)).isEqualTo(Kernel.COLUMNS);
    assertThat(Kernel.cheapest(dense, 256, 16)).isEqualTo(Kernel.DENSE_LANES);
    assertThat(Kernel.cheapest(sparse, 256, 16)).isEqualTo(Kernel.SPARSE_LANES);
    assertThat(Kernel.cheapest(sparse, 256, 0)).isEqualTo(Kernel.ROWS);
  }
}
