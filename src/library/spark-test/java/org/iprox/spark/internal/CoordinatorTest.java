package org.iprox.spark.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.iprox.engine.Engine;
import org.iprox.internal.Vec;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.rule.Moments;
import org.iprox.server.internal.rule.Part;
import org.iprox.server.internal.rule.SolverRule;
import org.iprox.spark.internal.Messages.Piece;
import org.iprox.train.Mode;
import org.iprox.train.internal.Settings;
import org.iprox.train.internal.network.UpdaterTraits;
import org.iprox.train.internal.schedule.Scheduler;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;

class CoordinatorTest {
  private static ParameterServer server() {
    InertialProx updater = InertialProx.builder().build();
    Vec x = Vec.zeros(1, false);
    var part =
        new Part(UpdaterTraits.segment(0, 1, () -> updater, null), () -> updater, true, List.of());
    return new ParameterServer(
        new SolverRule(
            x,
            x::zerosLike,
            new Moments(x::zerosLike, () -> List.of(new Moments.UpdaterBlock(0, 1, 1))),
            List.of(part),
            List.of(),
            List.of(),
            Map.of()),
        0,
        0,
        Integer.MAX_VALUE,
        null,
        null,
        new ParameterServer.Observer() {},
        x::zerosLike,
        x::zerosLike);
  }

  @Property(tries = 100, seed = "1")
  void duplicateAndLostAttempts_useEachSampleOnce(@ForAll long seed, @ForAll Mode mode) {
    Random random = new Random(seed);
    int[] sizes = {1 + random.nextInt(30), random.nextInt(30), random.nextInt(3)};
    int batch = 1 + random.nextInt(9);
    ParameterServer server = server();
    Ledger ledger = new Ledger(sizes, batch);
    Coordinator coordinator =
        new Coordinator(server, ledger, dealer(mode, server, ledger), () -> false);
    // Two attempts for each partition; each may die holding a gradient, or send one twice.
    Piece[] held = new Piece[2 * sizes.length];
    int[] versions = new int[held.length];
    Snapshot snapshot = server.blankSnapshot();
    BatchGradient gradient = server.newGradient();
    for (int turn = 0; turn < 100_000 && !ledger.complete(); turn++) {
      int attempt = random.nextInt(held.length);
      gradient.version = versions[attempt];
      ByteBuffer request =
          Messages.wrap(
              Messages.request(
                  Set.of(attempt / 2), random.nextInt(5) == 0 ? null : held[attempt], gradient));
      ByteBuffer reply = Messages.wrap(coordinator.answer(request).array());
      if (reply.get() == Messages.WORK) {
        held[attempt] = Messages.readWork(reply, snapshot);
        versions[attempt] = snapshot.version;
      }
    }
    int total = Arrays.stream(sizes).sum();
    assertThat(server.tally().epochSamples()).isEqualTo(total);
    int fewest = (total + batch - 1) / batch;
    int most = Arrays.stream(sizes).map(size -> (size + batch - 1) / batch).sum();
    assertThat(server.version())
        .isBetween(mode == Mode.ASYNC ? most : fewest, mode == Mode.SYNC ? fewest : most + 2);
  }

  private static Dealer dealer(Mode mode, ParameterServer server, Ledger ledger) {
    return new Dealer(
        new Scheduler<>(server, Settings.plain(mode, Engine.AUTO), false, null), mode, ledger);
  }

  @Property(tries = 30, seed = "1")
  void aFastTask_doesNotRunAheadOfASlowOne(@ForAll long seed, @ForAll Mode mode) {
    Random random = new Random(seed);
    Ledger ledger = new Ledger(new int[] {400, 600, 200}, 8);
    ParameterServer server = server();
    Coordinator coordinator =
        new Coordinator(server, ledger, dealer(mode, server, ledger), () -> false);
    List<Set<Integer>> tasks = List.of(new TreeSet<>(Set.of(0, 1)), Set.of(2));
    Piece[] held = new Piece[2];
    BatchGradient gradient = server.newGradient();
    Snapshot[] snapshots = {server.blankSnapshot(), server.blankSnapshot()};
    while (!ledger.complete()) {
      int task = random.nextInt(10) == 0 ? 0 : 1;
      gradient.version = snapshots[task].version;
      ByteBuffer reply =
          Messages.wrap(
              coordinator
                  .answer(Messages.wrap(Messages.request(tasks.get(task), held[task], gradient)))
                  .array());
      held[task] = reply.get() == Messages.WORK ? Messages.readWork(reply, snapshots[task]) : null;
      assertThat(ledger.progress(List.of(2))).isCloseTo(ledger.progress(List.of(0)), within(0.13));
    }
  }

  @Property(tries = 200, seed = "1")
  void grouping_givesEachTaskAnEvenShare_fromItsOwnExecutorWhereItCan(@ForAll long seed) {
    Random random = new Random(seed);
    int executors = 1 + random.nextInt(4);
    int tasks = executors * (1 + random.nextInt(3));
    int count = tasks * (1 + random.nextInt(4));
    boolean spread = random.nextBoolean();
    List<Shard.Label> shards =
        IntStream.range(0, count)
            .mapToObj(p -> new Shard.Label(p, 1, 0, "e" + (spread ? p % executors : 0)))
            .toList();
    Grouping grouping = new Grouping(shards, tasks, executors);
    List<List<Shard.Label>> groups =
        IntStream.range(0, grouping.tasks()).mapToObj(grouping::of).toList();
    assertThat(groups).hasSize(tasks).allMatch(group -> group.size() == count / tasks);
    assertThat(groups.stream().flatMap(List::stream).map(Shard.Label::partition).distinct())
        .hasSize(count);
    assertThat(
            !spread
                || groups.stream()
                    .allMatch(
                        group -> group.stream().map(Shard.Label::home).distinct().count() == 1))
        .isTrue();
  }

  @Test
  void aSparseGradient_travelsAsItsRowsAlone() {
    BatchGradient sent =
        new BatchGradient(Vec.of(IntStream.range(0, 3010).asDoubleStream().toArray()).copy());
    sent = new BatchGradient(Vec.of(sent.sum.floats()));
    sent.rows = List.of(new Rows(4, 1000, 3, new int[] {7, 900}));
    byte[] bytes = Messages.request(Set.of(0), new Piece(0, 0, 1), sent);
    assertThat(bytes.length).isLessThan(200);
    ByteBuffer in = Messages.wrap(bytes);
    Messages.readPartitions(in);
    BatchGradient got = new BatchGradient(sent.sum.zerosLike());
    Messages.readGradient(in, Messages.readDone(in), got);
    got.rows.get(0).unpack(got.sum);
    float[] whole = got.sum.floats();
    assertThat(
            IntStream.of(3, 11, 904, 1011, 1904, 2011, 2904, 3004, 3009).map(i -> (int) whole[i]))
        .containsExactly(3, 4, 5, 6, 7, 8, 9, 3004, 3009);
    assertThat(got.sum.zeros(4, 3004)).isEqualTo(3000 - 6);
  }
}
