package org.iprox.spark.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.Set;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.iprox.internal.Vec;
import org.iprox.server.internal.FusedRule;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Segment;
import org.iprox.spark.internal.Messages.Piece;
import org.iprox.step.internal.Coefficients;

class CoordinatorTest {
  private static ParameterServer server() {
    Segment whole = new Segment(0, 1, (iteration, epoch) -> new Coefficients(1, 0, 0), null);
    return new ParameterServer(
        new FusedRule(Vec.zeros(1, false), Vec.zeros(1, false), List.of(whole), List.of()),
        0,
        0,
        Integer.MAX_VALUE,
        null,
        null,
        new ParameterServer.Observer() {});
  }

  @Property(tries = 100, seed = "1")
  void duplicateAndLostAttempts_useEachSampleOnce(@ForAll long seed, @ForAll boolean sync) {
    Random random = new Random(seed);
    int[] sizes = {1 + random.nextInt(30), random.nextInt(30), random.nextInt(3)};
    int batch = 1 + random.nextInt(9);
    ParameterServer server = server();
    Ledger ledger = new Ledger(sizes, batch);
    Coordinator coordinator = new Coordinator(server, ledger, sync, () -> false);
    // Two attempts for each partition; each may die holding a gradient, or send one twice.
    Piece[] held = new Piece[2 * sizes.length];
    for (int turn = 0; turn < 100_000 && !ledger.complete(); turn++) {
      int attempt = random.nextInt(held.length);
      ByteBuffer request =
          Messages.wrap(
              Messages.request(
                  0,
                  Set.of(attempt / 2),
                  random.nextInt(5) == 0 ? null : held[attempt],
                  server.newGradient()));
      ByteBuffer reply = Messages.wrap(coordinator.answer(request.position(Long.BYTES)).array());
      if (reply.get() == Messages.WORK) {
        held[attempt] = Messages.readWork(reply, server.newSnapshot());
      }
    }
    int total = Arrays.stream(sizes).sum();
    assertThat(server.tally().epochSamples()).isEqualTo(total);
    assertThat(server.version())
        .isEqualTo(
            sync
                ? (total + batch - 1) / batch
                : Arrays.stream(sizes).map(size -> (size + batch - 1) / batch).sum());
  }
}
