import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtSession;
import ai.onnxruntime.TensorInfo;
import java.nio.FloatBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.Callable;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.export.Compaction;
import org.iprox.export.Onnx;
import org.iprox.zoo.Classifier;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Times a batch through a run's {@code model.zip} before and after compaction, in ONNX Runtime on
 * one thread and in stock DL4J. It needs ONNX Runtime.
 */
public final class Inference {
  private static final int BATCH = 100;
  private static final int ROUNDS = 7;
  private static final long ROUND_NANOS = 700_000_000;

  private Inference() {}

  public static void main(String[] args) throws Exception {
    Classifier dense = Classifier.load(Path.of(args[0]));
    Compaction<Model> compaction = Compaction.of(dense.network());
    System.out.println(compaction);
    try (OrtSession before = session(dense);
        OrtSession after = session(dense.withNetwork(compaction.network()))) {
      String name = before.getInputNames().iterator().next();
      long[] shape = ((TensorInfo) before.getInputInfo().get(name).getInfo()).getShape();
      shape[0] = BATCH;
      INDArray input = Nd4j.rand(shape);
      try (OnnxTensor tensor =
          OnnxTensor.createTensor(
              OrtEnvironment.getEnvironment(), FloatBuffer.wrap(input.data().asFloat()), shape)) {
        Map<String, OnnxTensor> feed = Map.of(name, tensor);
        compare("ONNX Runtime", () -> before.run(feed), () -> after.run(feed));
      }
      compare(
          "DL4J", () -> output(dense.network(), input), () -> output(compaction.network(), input));
    }
  }

  private static OrtSession session(Classifier model) throws Exception {
    Path file = Files.createTempDirectory("inference").resolve("model.onnx");
    Onnx.write(model, file);
    try (var options = new OrtSession.SessionOptions()) {
      options.setIntraOpNumThreads(1);
      return OrtEnvironment.getEnvironment().createSession(Files.readAllBytes(file), options);
    } finally {
      Files.delete(file);
      Files.delete(file.getParent());
    }
  }

  private static INDArray output(Model network, INDArray input) {
    return network instanceof ComputationGraph graph
        ? graph.outputSingle(input)
        : ((MultiLayerNetwork) network).output(input);
  }

  /** The two take turns, so that a noisy machine slows both alike. */
  private static void compare(
      String runtime, Callable<AutoCloseable> dense, Callable<AutoCloseable> compact)
      throws Exception {
    double[] ratios = new double[ROUNDS];
    for (int round = 0; round < ROUNDS; round++) {
      ratios[round] = nanosEach(dense) / nanosEach(compact);
    }
    Arrays.sort(ratios);
    System.out.printf("%s: %.2f times as fast%n", runtime, ratios[ROUNDS / 2]);
  }

  private static double nanosEach(Callable<AutoCloseable> batch) throws Exception {
    long start = System.nanoTime();
    int count = 0;
    for (; System.nanoTime() - start < ROUND_NANOS; count++) {
      batch.call().close();
    }
    return (double) (System.nanoTime() - start) / count;
  }
}
