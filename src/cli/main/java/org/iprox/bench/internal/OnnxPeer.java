package org.iprox.bench.internal;

import static java.util.Objects.requireNonNull;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.io.IOException;
import java.nio.FloatBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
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

  static Runnable of(Network network, Tensor input) throws IOException {
    Path file = Files.createTempDirectory("iprox-bench").resolve("model.onnx");
    Onnx.write(
        Predictors.builder(network.model())
            .inputShape(Dims.sample(input.shape()).stream().mapToInt(Math::toIntExact).toArray()),
        file);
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
    } finally {
      Files.delete(file);
      Files.delete(requireNonNull(file.getParent()));
    }
  }
}
