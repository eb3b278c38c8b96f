package org.iprox.export;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.export.internal.OnnxTranslator;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.translate.internal.onnx.OnnxImporter;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.internal.Head;
import org.slf4j.LoggerFactory;

/**
 * Reads a model that was trained elsewhere, and writes a network for inference outside the JVM. It
 * takes every layer that a predictor does.
 *
 * <pre>{@code
 * ComputationGraph graph = Onnx.read(Path.of("from-pytorch.onnx"));
 * Onnx.write(Compaction.of(net).network(), Path.of("small.onnx"));
 * Onnx.write(Classifier.load(Path.of("model.zip")), Path.of("model.onnx"));   // takes raw input
 * }</pre>
 *
 * <p>A written file takes floats in the network's own order of axes, with any batch size, and no
 * masks.
 */
public final class Onnx {
  private Onnx() {}

  /**
   * Reads an ONNX file into a graph with its weights, which takes any batch size and gives what the
   * file does. It has no loss, so {@link #withLoss} has to come before training.
   *
   * @throws IOException if the file, or that of its weights, is missing, cut off or damaged
   * @throws IllegalArgumentException listing each operation or attribute that is not read, with its
   *     node
   */
  public static ComputationGraph read(Path file) throws IOException {
    return read(file, List.of(), List.of());
  }

  /**
   * As {@link #read(Path)}, but the graph ends at these tensors. What comes after them need not be
   * readable.
   */
  public static ComputationGraph read(Path file, String... outputs) throws IOException {
    return read(file, List.of(), List.of(outputs));
  }

  /**
   * As {@link #read(Path, String...)}, with the shape of one sample of the first input, for a file
   * that leaves sizes open. Either list may be empty.
   */
  public static ComputationGraph read(Path file, List<Integer> inputShape, List<String> outputs)
      throws IOException {
    return OnnxImporter.read(file, inputShape, outputs).graph();
  }

  /**
   * Returns a copy that can be trained on so many classes: it ends in a softmax and the
   * cross-entropy. If it has another number of outputs, its last layer is made anew, and the log
   * says so. With 0 classes it predicts one number, by the squared error.
   *
   * @throws IllegalArgumentException if it has several outputs, or no last layer that can be
   *     replaced
   */
  public static ComputationGraph withLoss(ComputationGraph graph, int classes) {
    return (ComputationGraph)
        Head.fitted(
                Network.of(graph),
                Checks.atLeast("classes", 0, classes),
                false,
                LoggerFactory.getLogger(Onnx.class)::info)
            .model();
  }

  /**
   * Writes a MultiLayerNetwork or ComputationGraph. The file takes what the network takes.
   *
   * @throws IllegalArgumentException naming each layer that cannot be written
   */
  public static void write(Model network, Path file) throws IOException {
    write(Predictors.builder(network), file);
  }

  /**
   * Writes a network with what the builder was told. The normalizer becomes part of the graph, and
   * the classes' names are in the metadata.
   *
   * @throws IllegalArgumentException naming each layer that cannot be written
   */
  public static void write(Predictors.Builder described, Path file) throws IOException {
    OnnxTranslator.write(described.describe(), null, file);
  }

  /**
   * Writes a classifier. The file takes raw values, since the normalization is part of its graph.
   * Its metadata has the names of the classes, as a JSON array under {@code classes}, and under
   * {@code card} how a table's columns become its inputs.
   *
   * @throws IllegalArgumentException naming each layer that cannot be written
   */
  public static void write(Classifier model, Path file) throws IOException {
    OnnxTranslator.write(Predictors.describe(model), model.card(), file);
  }
}
