package org.iprox.export;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.Normalization;
import org.iprox.export.internal.OnnxTranslator;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Network;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.internal.ModelCard;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/**
 * Writes a network as ONNX, for inference outside the JVM. It takes every layer that the fast
 * engine compiles.
 *
 * <pre>{@code
 * Onnx.write(Compaction.of(net).network(), Path.of("small.onnx"));
 * Onnx.write(Classifier.load(Path.of("model.zip")), Path.of("model.onnx"));   // takes raw input
 * }</pre>
 *
 * <p>The file takes floats in the network's own order of axes, with any batch size, and no masks.
 */
public final class Onnx {
  private Onnx() {}

  /**
   * Writes a MultiLayerNetwork or ComputationGraph. The file takes what the network takes.
   *
   * @throws IllegalArgumentException naming each layer that cannot be written
   */
  public static void write(Model network, Path file) throws IOException {
    write(
        new OnnxTranslator(Network.of(network), Normalization.NONE, Normalization.NONE, List.of())
            .translate(Map.of()),
        file);
  }

  /**
   * Writes a classifier. The file takes raw values, since the normalization is part of its graph.
   * Its metadata has the names of the classes, as a JSON array under {@code classes}, and under
   * {@code card} how a table's columns become its inputs.
   *
   * @throws IllegalArgumentException naming each layer that cannot be written
   */
  public static void write(Classifier model, Path file) throws IOException {
    List<List<Long>> sample = ModelCard.fromJson(model.card().getBytes(UTF_8), file).inputShapes();
    write(
        new OnnxTranslator(
                Network.of(model.network()),
                model.normalization(),
                model.targetNormalization(),
                sample)
            .translate(
                Map.of(
                    "classes",
                    new ObjectMapper().writeValueAsString(model.classes()),
                    "card",
                    model.card())),
        file);
  }

  private static void write(onnx.Onnx.ModelProto model, Path file) throws IOException {
    AtomicFiles.write(file, model::writeTo);
  }
}
