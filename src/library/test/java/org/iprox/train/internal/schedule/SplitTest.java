package org.iprox.train.internal.schedule;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.iprox.engine.internal.Demand;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SplitTest {
  private static final Demand RESNET = new Demand(80_000_000, 23_500_000, false);

  @ParameterizedTest
  @ValueSource(ints = {16, 64})
  void aLargeNetwork_usesEveryCoreOnOneSmallBatch(int cores) {
    Split split = Split.of(cores, 40, 40, RESNET);
    assertThat(split.parts() * split.threads()).isBetween(cores * 7 / 8, cores);
  }

  @Test
  void aTinyNetwork_staysOnOneCore() {
    assertThat(Split.of(64, 32, 32, new Demand(6000, 6000, false))).isEqualTo(new Split(1, 1));
  }

  @Property(tries = 300, seed = "1")
  void noSplit_exceedsTheCoresOrTheBatch(@ForAll long seed) {
    Random random = new Random(seed);
    int cores = 1 + random.nextInt(128);
    int samples = 1 + random.nextInt(500);
    int most = random.nextBoolean() ? 1 : samples;
    Split split =
        Split.of(
            cores,
            samples,
            most,
            new Demand(1L << random.nextInt(33), 1L << random.nextInt(26), false));
    assertThat(split.parts()).isBetween(1, most);
    assertThat(split.parts() * split.threads()).isBetween(1, cores);
  }

  @Test
  void aDenseNetworksBiases_doNotCostItAPart() {
    assertThat(Split.of(2, 32, 32, new Demand(1_788_000, 1_790_004, false)))
        .isEqualTo(new Split(2, 1));
  }
}
