package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.net;
import static org.iprox.Fixtures.shape;

import ai.onnxruntime.OrtException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.export.Agreement;
import org.iprox.export.Onnx;
import org.iprox.export.Predictors;
import org.iprox.internal.Network;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.Sgd;
import org.nd4j.linalg.lossfunctions.ILossFunction;

/** Holds the manual's table of layers to the code, and each "yes" in it to DL4J's output. */
class LayerTableTest {
  @TempDir Path folder;

  static Stream<Class<?>> parts() {
    return EveryClassTest.classes().filter(type -> !ILossFunction.class.isAssignableFrom(type));
  }

  /** The cells after the names, by each name. */
  private static Map<String, List<String>> table() throws IOException {
    Map<String, List<String>> rows = new HashMap<>();
    for (String line : Files.readAllLines(Path.of("docs/layers.md"))) {
      List<String> cells = Arrays.stream(line.split("\\|", -1)).map(String::strip).toList();
      if (cells.size() == 8) {
        Pattern.compile("`(\\w+)`")
            .matcher(cells.get(1))
            .results()
            .forEach(name -> rows.put(name.group(1), cells.subList(2, 7)));
      }
    }
    return rows;
  }

  @ParameterizedTest
  @MethodSource("parts")
  void eachClass_isWhatTheTableSays(Class<?> type) throws IOException, OrtException {
    Model net = new Catalogue().cases.get(type).build().apply(new Sgd());
    net.params().addi(gaussian(new Random(2), net.params().shape()).muli(0.1));
    INDArray input = EveryClassTest.batch(type, net).getFeatures();
    input = type == EmbeddingSequenceLayer.class ? input.reshape(input.size(0), -1) : input;
    boolean compiled = PlanCompiler.compile(Network.of(net), Map.of()).obstacles().isEmpty();
    boolean served = TrainingOp.Foreign.reasons(PlanCompiler.unshaped(Network.of(net))).isEmpty();
    boolean read = false;
    Path file = folder.resolve("model.onnx");
    if (served) {
      Agreement.assertServedAndWritten(net, file, input);
      read = readsBack(net, file, input);
    } else {
      assertThatThrownBy(() -> Predictors.of(net)).hasMessageContaining("Only DL4J");
      assertThatThrownBy(() -> Onnx.write(net, file)).hasMessageContaining("cannot be written");
    }

    List<String> row = table().get(type.getSimpleName().replaceFirst("^Activation(?!Layer)", ""));
    assertThat(row)
        .startsWith(
            Stream.of(compiled, served, served, read)
                .map(yes -> yes ? "yes" : "no")
                .toArray(String[]::new));
    assertThat(served || !row.get(4).isEmpty()).as("it has a reason").isTrue();
  }

  private static boolean readsBack(Model net, Path file, INDArray input) throws IOException {
    Onnx.write(
        Predictors.builder(net).inputShape(Arrays.copyOfRange(shape(input), 1, input.rank())),
        file);
    ComputationGraph graph;
    try {
      graph = Onnx.read(file);
    } catch (IllegalArgumentException refused) {
      assertThat(refused).hasMessageContaining("does not read");

      return false;
    }
    Agreement.assertSame(Agreement.ofDl4j(graph, input), Agreement.ofDl4j(net, input));
    return true;
  }
}
