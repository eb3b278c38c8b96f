package org.iprox.server.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.server.internal.Servers.push;
import static org.iprox.server.internal.Servers.server;

import org.iprox.server.internal.gradient.Rows;
import org.junit.jupiter.api.Test;

class ParameterServerTest {
  @Test
  void staleGradients_areAppliedToThePresentX_andOlderOnesDropped() {
    ParameterServer server = server(1, 1);
    push(server, 0, 1);
    push(server, 0, 2);
    push(server, 0, 100);
    // −0.1, and then −0.2 with half of the last displacement.
    assertThat(server.rule().weights().get(0)).isCloseTo(-0.35, within(1e-6));
    assertThat(server.version()).isEqualTo(2);
    assertThat(server.tally().histogram()).containsExactly(1, 1);
    assertThat(server.tally().dropped()).isEqualTo(1);
  }

  @Test
  void aGradientThatIsNotFinite_changesNothing() {
    ParameterServer server = server(1, 1);
    assertThatThrownBy(() -> push(server, 0, Float.NaN)).isInstanceOf(NonFiniteException.class);
    assertThat(server.rule().weights().get(0)).isZero();
    assertThat(server.version()).isZero();
  }

  @Test
  void onlyATablesMovingRowsAreStepped_andTheyEndAsIfAllWere() {
    ParameterServer server = server(2000, 0);
    float[] table = server.rule().weights().floats();
    push(server, 0, 1, new Rows(0, 1000, 2, new int[] {7}));
    push(server, 1, 1, new Rows(0, 1000, 2, new int[] {9}));
    assertThat(table).as("the table before anybody has asked for it").containsOnly(0);
    float[] expected = new float[2000];
    for (int top : new int[] {0, 1000}) {
      expected[top + 7] = -0.15f;
      expected[top + 9] = -0.1f;
    }
    assertThat(server.rule().weights().floats()).containsExactly(expected, within(1e-7f));
  }
}
