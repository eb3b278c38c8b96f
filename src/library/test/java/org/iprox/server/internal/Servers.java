package org.iprox.server.internal;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.Moments;
import org.iprox.server.internal.rule.Part;
import org.iprox.server.internal.rule.SolverRule;
import org.iprox.step.internal.Coefficients;
import org.iprox.updater.InertialProx;

/** A server on one array, and gradients for it. */
public final class Servers {
  public static final double RATE = 0.1;
  public static final double MOMENTUM = 0.5;

  private Servers() {}

  public static SolverRule rule(int length) {
    InertialProx updater = InertialProx.builder().learningRate(RATE).momentum(MOMENTUM).build();
    Supplier<Vec> zeros = () -> Vec.zeros(length, false);
    Part part =
        new Part(
            new Segment(0, length, (iteration, epoch) -> new Coefficients(RATE, MOMENTUM, 0), null),
            () -> updater,
            true,
            List.of());
    return new SolverRule(
        zeros.get(),
        zeros,
        new Moments(zeros, () -> List.of(new Moments.UpdaterBlock(0, length, 1))),
        List.of(part),
        List.of(),
        List.of(),
        Map.of());
  }

  public static ParameterServer server(int length, int maxStaleness) {
    Supplier<Vec> zeros = () -> Vec.zeros(length, false);
    return new ParameterServer(
        rule(length),
        0,
        0,
        maxStaleness,
        null,
        null,
        new ParameterServer.Observer() {},
        zeros,
        zeros);
  }

  /** One sample's gradient, with this value everywhere. */
  public static BatchGradient fill(BatchGradient gradient, int version, float value) {
    Arrays.fill(gradient.sum.floats(), value);
    gradient.samples = 1;
    gradient.version = version;
    return gradient;
  }

  public static void push(ParameterServer server, int version, float value, Rows... rows) {
    BatchGradient gradient = fill(server.newGradient(), version, value);
    gradient.rows = List.of(rows);
    server.inspect(gradient);
    server.push(new GradientSum(List.of(gradient)), 0);
  }
}
