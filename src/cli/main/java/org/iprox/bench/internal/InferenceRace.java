package org.iprox.bench.internal;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import org.iprox.engine.internal.batch.NativeBatch;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.export.Predictors;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Lanes;
import org.iprox.runtime.Predictor;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * Times one call of the predictor, of DL4J, and of ONNX Runtime in floats and in 8 bits, in turns
 * within one process.
 */
final class InferenceRace {
  private InferenceRace() {}

  /** Returns their median microseconds in that order, without those that are not there. */
  static double[] run(Network network, Tensor input, double zeros, Timing timing, String python)
      throws IOException, InterruptedException {
    prune(network, zeros);
    Predictor predictor = Predictors.of(network.model());
    float[] values = input.values().floats();
    int[] shape = Arrays.stream(input.shape()).mapToInt(Math::toIntExact).toArray();
    INDArray array = input.toArray(network.model().params().dataType());
    List<Runnable> runtimes =
        new ArrayList<>(
            List.of(
                () -> predictor.output(values, shape),
                () ->
                    network.accept(
                        net -> NativeBatch.free(net.output(array)),
                        net -> NativeBatch.free(net.output(array)[0]))));
    runtimes.addAll(hasOnnxRuntime() ? OnnxPeer.of(network, input, python) : List.of());
    if (Lanes.KERNELS.isPending()) {
      Lanes.KERNELS.await(Long.MAX_VALUE);
    }
    double[][] rounds = new double[runtimes.size()][2 * timing.repeats() + 1];
    for (int i = 0; i < runtimes.size(); i++) {
      Checks.positive(
          "the time",
          microseconds(runtimes.get(i), i == 0 ? 2 * timing.seconds() : timing.seconds() / 2));
    }
    for (int round = 0; round < rounds[0].length; round++) {
      for (int i = 0; i < runtimes.size(); i++) {
        rounds[i][round] = microseconds(runtimes.get(i), timing.seconds() / 8);
      }
    }
    return Arrays.stream(rounds)
        .mapToDouble(times -> Arrays.stream(times).sorted().toArray()[timing.repeats()])
        .toArray();
  }

  private static boolean hasOnnxRuntime() {
    return InferenceRace.class.getResource("/ai/onnxruntime/OrtSession.class") != null;
  }

  /** Zeroes that share of each layer's weights at random. */
  private static void prune(Network network, double zeros) {
    Vec x = network.copyWeights();
    SplittableRandom random = new SplittableRandom(1);
    for (Layout.Slot slot : Layout.of(network).slots()) {
      for (int i = slot.from(); slot.name().contains("W") && i < slot.to(); i++) {
        x.set(i, random.nextDouble() < zeros ? 0 : x.get(i));
      }
    }
    network.setWeights(x);
  }

  private static double microseconds(Runnable call, double seconds) {
    long start = System.nanoTime();
    int calls = 0;
    do {
      call.run();
      calls++;
    } while (System.nanoTime() - start < seconds * 1e9);
    return (System.nanoTime() - start) / 1e3 / calls;
  }
}
