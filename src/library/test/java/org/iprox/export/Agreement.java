package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.values;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.io.IOException;
import java.nio.FloatBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.iprox.internal.Network;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.Values;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/** Holds a network, its predictor and ONNX Runtime to one another. */
public final class Agreement {
  private Agreement() {}

  /** ONNX Runtime's outputs. Inputs of whole numbers are cast. */
  public static List<INDArray> ofRuntime(Path file, INDArray... inputs) throws OrtException {
    return ofRuntime(file, true, inputs);
  }

  /** Its optimiser gets a Pad before an AveragePool wrong. */
  static List<INDArray> ofRuntime(Path file, boolean optimised, INDArray... inputs)
      throws OrtException {
    OrtEnvironment runtime = OrtEnvironment.getEnvironment();
    Map<String, OnnxTensor> feed = new HashMap<>();
    OrtSession.SessionOptions options = new OrtSession.SessionOptions();
    options.setOptimizationLevel(
        optimised
            ? OrtSession.SessionOptions.OptLevel.ALL_OPT
            : OrtSession.SessionOptions.OptLevel.NO_OPT);
    try (options;
        OrtSession session = runtime.createSession(file.toString(), options)) {
      for (var input : session.getInputInfo().entrySet()) {
        INDArray given = inputs[feed.size()];
        feed.put(
            input.getKey(),
            ((ai.onnxruntime.TensorInfo) input.getValue().getInfo()).type
                    == ai.onnxruntime.OnnxJavaType.INT64
                ? OnnxTensor.createTensor(
                    runtime,
                    java.nio.LongBuffer.wrap(
                        Arrays.stream(values(given)).mapToLong(value -> (long) value).toArray()),
                    given.shape())
                : OnnxTensor.createTensor(runtime, FloatBuffer.wrap(floats(given)), given.shape()));
      }
      try (OrtSession.Result result = session.run(feed)) {
        return IntStream.range(0, result.size())
            .mapToObj(i -> (OnnxTensor) result.get(i))
            .map(
                output ->
                    Nd4j.createFromArray(output.getFloatBuffer().array())
                        .reshape(output.getInfo().getShape()))
            .toList();
      }
    } finally {
      feed.values().forEach(OnnxTensor::close);
    }
  }

  public static INDArray ofDl4j(Model net, INDArray... inputs) {
    return Network.of(net)
        .firstOutput(
            new org.nd4j.linalg.dataset.MultiDataSet(
                Arrays.stream(inputs).map(INDArray::dup).toArray(INDArray[]::new), null));
  }

  public static void assertSame(INDArray actual, INDArray expected) {
    assertThat(actual.shape()).isEqualTo(expected.shape());
    assertThat(values(actual))
        .containsExactly(
            values(expected), within(1e-4 * Math.max(1, expected.amaxNumber().doubleValue())));
  }

  public static void assertServed(Predictor predictor, INDArray expected, INDArray... inputs) {
    Values output =
        predictor
            .outputs(
                Arrays.stream(inputs).map(input -> Values.of(floats(input), shape(input))).toList())
            .get(0);
    assertSame(Nd4j.createFromArray(output.values()).reshape(output.shape()), expected);
  }

  /** In the predictor and as ONNX. */
  public static void assertServedAndWritten(Model net, Path file, INDArray... inputs)
      throws IOException, OrtException {
    INDArray expected = ofDl4j(net, inputs);
    assertServed(Predictors.of(net), expected, inputs);
    Onnx.write(net, file);
    assertSame(ofRuntime(file, inputs).get(0), expected);
  }
}
