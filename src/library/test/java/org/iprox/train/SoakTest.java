package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.batches;
import static org.iprox.Fixtures.data;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.java;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.run;
import static org.iprox.Fixtures.softmax;
import static org.iprox.Fixtures.sparse;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.engine.Engine;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;

class SoakTest {
  @Test
  void manyFits_leaveThreadsAndMemoryLevel() throws Exception {
    assumeTrue(Files.exists(Path.of("/proc/self/status")), "reads Linux's accounting");
    // A JVM of its own with a fixed heap, so that only native memory can move.
    long[] grown =
        run(java(
                System.getProperty("java.class.path"),
                "-Xms128m",
                "-Xmx128m",
                "-XX:+AlwaysPreTouch",
                Soak.class.getName()))
            .lines()
            .filter(line -> line.matches("-?\\d+"))
            .mapToLong(Long::parseLong)
            .toArray();
    assertThat(grown[0]).as("threads").isLessThanOrEqualTo(2);
    // Each call's engines take over 3 MB, so a leak would add 180 MB.
    assertThat(grown[1]).as("resident kB").isLessThan(60_000);
  }

  static final class Soak {
    public static void main(String[] args) throws IOException {
      MultiLayerNetwork net =
          net(
              base(sparse().toBuilder().learningRate(1e-4).build(), DataType.FLOAT),
              hidden().nOut(20_000).build(),
              softmax().build());
      DataSetIterator data = batches(data(16), 8);
      long threads = 0;
      long resident = 0;
      for (int call = 0; call < 90; call++) {
        if (call == 30) {
          threads = status("Threads");
          resident = status("VmRSS");
        }
        AsyncTrainer.builder(net)
            .workers(2)
            .engine(call % 2 == 0 ? Engine.ONEDNN : Engine.DL4J)
            .build()
            .fit(data, 1);
      }
      System.out.println(status("Threads") - threads);
      System.out.println(status("VmRSS") - resident);
    }

    private static long status(String name) throws IOException {
      System.gc();
      return Long.parseLong(
          Files.readAllLines(Path.of("/proc/self/status")).stream()
              .filter(line -> line.startsWith(name))
              .findAny()
              .orElseThrow()
              .replaceAll("\\D", ""));
    }
  }
}
