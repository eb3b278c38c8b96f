package org.iprox.bench.internal;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.io.IOException;
import java.nio.FloatBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.export.Onnx;
import org.iprox.export.Predictors;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Dims;

/**
 * A network in ONNX Runtime, on one thread and with all its optimisations. Only the launcher of a
 * checkout has that on its class path.
 */
final class OnnxPeer {
  private OnnxPeer() {}

  /** In floats and, given a Python that can quantise it, in 8 bits. */
  static List<Runnable> of(Network network, Tensor input, String python)
      throws IOException, InterruptedException {
    Path folder = Files.createTempDirectory("iprox-bench");
    Path floats = folder.resolve("floats.onnx");
    Path bytes = folder.resolve("bytes.onnx");
    try {
      Onnx.write(
          Predictors.builder(network.model())
              .inputShape(Dims.sample(input.shape()).stream().mapToInt(Math::toIntExact).toArray()),
          floats);
      return !python.isEmpty()
              && Python.runs(
                  python,
                  Python.script("quantize.py", folder).toString(),
                  floats.toString(),
                  bytes.toString())
          ? List.of(session(floats, input), session(bytes, input))
          : List.of(session(floats, input));
    } finally {
      try (Stream<Path> files = Files.list(folder)) {
        for (Path file : files.toList()) {
          Files.delete(file);
        }
      }
      Files.delete(folder);
    }
  }

  private static Runnable session(Path file, Tensor input) throws IOException {
    try (OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
      options.setIntraOpNumThreads(1);
      OrtEnvironment runtime = OrtEnvironment.getEnvironment();
      OrtSession session = runtime.createSession(file.toString(), options);
      Map<String, OnnxTensor> feed =
          Map.of(
              session.getInputNames().iterator().next(),
              OnnxTensor.createTensor(
                  runtime, FloatBuffer.wrap(input.values().floats()), input.shape()));
      return () -> {
        try {
          session.run(feed).close();
        } catch (OrtException e) {
          throw new IllegalStateException(e);
        }
      };
    } catch (OrtException e) {
      throw new IOException(e);
    }
  }
}
