package org.iprox.server.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.server.internal.Servers.push;
import static org.iprox.server.internal.Servers.server;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.rule.SolverRule;
import org.junit.jupiter.api.Test;

class SnapshotsTest {
  @Test
  void aSnapshotIsShared_staysWhileItIsHeld_andIsThenUsedAgain() {
    ParameterServer server = server(3, 5);
    Snapshot held = server.pull(0, List.of());
    assertThat(server.pull(0, List.of())).isSameAs(held);
    server.release(held);
    push(server, 0, 1);
    push(server, 1, 1);
    assertThat(held.weights.floats()).containsOnly(0);
    assertThat(server.pull(0, List.of()).weights.floats()).containsOnly(-0.25f);
    server.release(held);
    push(server, 2, 1);
    assertThat(server.pull(0, List.of())).isSameAs(held);
  }

  @Test
  void lookingAhead_addsWhatInertiaWillDo() {
    ParameterServer server = server(1, 5);
    push(server, 0, 1);
    assertThat(server.pull(2, List.of()).weights.get(0))
        .isCloseTo(-0.1 * (1 + 0.5 + 0.25), within(1e-7));
  }

  @Test
  void ofATable_onlyTheRowsThatAreReadAreCopied() {
    SolverRule rule = Servers.rule(200);
    Arrays.fill(rule.weights().floats(), 1);
    Snapshot snapshot =
        new Snapshots(rule, List.of(), rule.weights()::zerosLike)
            .take(0, 0, 0, List.of(new Rows(0, 100, 2, new int[] {3})), Ranges.IN_TURN);
    assertThat(IntStream.range(0, 200).filter(i -> snapshot.weights.get(i) != 0))
        .containsExactly(3, 103);
  }
}
