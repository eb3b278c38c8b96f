package org.iprox.train.internal.schedule;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.server.internal.Servers.server;

import java.util.List;
import java.util.stream.IntStream;
import org.iprox.engine.Engine;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Servers;
import org.iprox.train.Mode;
import org.iprox.train.internal.Settings;
import org.junit.jupiter.api.Test;

class SchedulerTest {
  private final ParameterServer server = server(1, 100);
  private int batches;

  private Scheduler<String> scheduler(Mode mode) {
    Scheduler<String> scheduler =
        new Scheduler<>(server, Settings.plain(mode, Engine.AUTO), false, null);
    scheduler.useWorkers(2);
    return scheduler;
  }

  private Scheduler.Cut<String> cut(int workers) {
    batches++;
    return new Scheduler.Cut<>(
        IntStream.range(0, workers).mapToObj(share -> batches + "." + share).toList(),
        List.of(),
        1);
  }

  private static void finish(Scheduler.Job<String> job, float gradient) {
    Servers.fill(job.gradient(), job.at().version, gradient);
    job.finish().run();
  }

  @Test
  void aSharedBatch_countsOnceAllItsPartsAreThere() {
    Scheduler<String> scheduler = scheduler(Mode.SYNC);
    List<Scheduler.Job<String>> jobs = scheduler.fill(this::cut);
    assertThat(scheduler.fill(this::cut)).isEmpty();
    finish(jobs.get(1), 3);
    assertThat(scheduler.step()).isEmpty();
    finish(jobs.get(0), 1);
    assertThat(scheduler.step()).containsExactly("1.0", "1.1");
    assertThat(server.rule().weights().get(0)).isCloseTo(-0.2, within(1e-7));
  }

  @Test
  void asynchronousBatches_countAsTheyArrive() {
    Scheduler<String> scheduler = scheduler(Mode.ASYNC);
    List<Scheduler.Job<String>> jobs = scheduler.fill(this::cut);
    finish(jobs.get(1), 1);
    assertThat(scheduler.step()).containsExactly("2.0");
    assertThat(scheduler.fill(this::cut).get(0).at().version).isEqualTo(1);
    finish(jobs.get(0), 1);
    assertThat(scheduler.step()).containsExactly("1.0");
    assertThat(server.tally().histogram()).containsExactly(1, 1);
  }
}
