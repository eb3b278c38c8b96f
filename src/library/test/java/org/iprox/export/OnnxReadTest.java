package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.gaussian;
import static org.iprox.Fixtures.sparse;
import static org.iprox.Fixtures.weights;

import ai.onnxruntime.OrtException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Consumer;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import onnx.Onnx.GraphProto;
import onnx.Onnx.ModelProto;
import onnx.Onnx.TensorProto;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.Fixtures;
import org.iprox.train.AsyncTrainer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.ops.transforms.Transforms;

/**
 * Against ONNX Runtime. The files in the resources' folder pytorch are what its make.py writes with
 * PyTorch 2.10.
 */
class OnnxReadTest {
  private static final Path FILES = Path.of("src/library/test/resources/pytorch");
  @TempDir Path folder;

  static Stream<Path> files() throws IOException {
    return Files.list(FILES).filter(file -> file.toString().endsWith(".onnx")).sorted();
  }

  /** The file's own batch size, and sizes that it leaves open at 3. */
  private static INDArray input(Path file, long seed) throws IOException {
    var type =
        ModelProto.parseFrom(Files.readAllBytes(file))
            .getGraph()
            .getInput(0)
            .getType()
            .getTensorType();
    INDArray numbers =
        gaussian(
            new Random(seed),
            type.getShape().getDimList().stream()
                .mapToLong(dim -> dim.getDimValue() == 0 ? 3 : dim.getDimValue())
                .toArray());
    return type.getElemType() == TensorProto.DataType.INT64.getNumber()
        ? Transforms.floor(Transforms.sigmoid(numbers).muli(20))
        : numbers;
  }

  @ParameterizedTest
  @MethodSource("files")
  void pytorchsFiles_giveOnnxRuntimesOutputs_atAnyBatchSize(Path file)
      throws IOException, OrtException {
    INDArray input = Nd4j.concat(0, input(file, 1), input(file, 2));
    INDArray expected =
        Nd4j.concat(
            0,
            Agreement.ofRuntime(file, false, input(file, 1)).get(0),
            Agreement.ofRuntime(file, false, input(file, 2)).get(0));
    ComputationGraph graph = Onnx.read(file);
    Agreement.assertSame(Agreement.ofDl4j(graph, input), expected);
    Agreement.assertServed(Predictors.of(graph), expected, input);
    Agreement.assertSame(Agreement.ofDl4j(Compaction.of(graph).network(), input), expected);
    graph.save(folder.resolve("model.zip").toFile());
    Agreement.assertSame(
        Agreement.ofDl4j(ComputationGraph.load(folder.resolve("model.zip").toFile(), false), input),
        expected);
    // DL4J has no gradient for a PReLU on images.
    if (expected.rank() == 2 && !graph.getConfiguration().toJson().contains("PReLU")) {
      assertTrainsAsInDl4j(file, input);
    }
  }

  private static void assertTrainsAsInDl4j(Path file, INDArray input) throws IOException {
    ComputationGraph expected = Onnx.withLoss(Onnx.read(file), 4);
    ComputationGraph actual = Onnx.withLoss(Onnx.read(file), 4);
    double[] start = weights(actual);
    DataSet batch = new DataSet(input, Nd4j.zeros(input.size(0), 4));
    batch.getLabels().getColumn(1).assign(1);
    expected.fit(batch.copy());
    assertThat(
            Fixtures.logged(
                () -> AsyncTrainer.builder(actual).workers(1).build().fit(batch.copy())))
        .doesNotContain("DL4J");
    assertThat(weights(actual))
        .isNotEqualTo(start)
        .containsExactly(weights(expected), within(2e-5));
  }

  @Property(tries = 60, seed = "3", shrinking = ShrinkingMode.OFF)
  void randomNetworks_comeBack(@ForAll long seed) throws IOException {
    RandomNetworks drawn = new RandomNetworks(seed);
    Path file = Files.createTempFile("iprox", ".onnx");
    try {
      Onnx.write(drawn.net, file);
      ComputationGraph graph = Onnx.read(file);
      for (INDArray input : List.of(drawn.input, drawn.otherInput)) {
        Agreement.assertSame(Agreement.ofDl4j(graph, input), Agreement.ofDl4j(drawn.net, input));
        Agreement.assertServed(Predictors.of(graph), Agreement.ofDl4j(drawn.net, input), input);
      }
    } finally {
      Files.delete(file);
    }
  }

  private Path changed(Consumer<GraphProto.Builder> change) throws IOException {
    Path file = folder.resolve("changed.onnx");
    Onnx.write(Fixtures.mlp(sparse(), DataType.FLOAT), file);
    ModelProto.Builder model = ModelProto.parseFrom(Files.readAllBytes(file)).toBuilder();
    change.accept(model.getGraphBuilder());
    return Files.write(file, model.build().toByteArray());
  }

  @Test
  void oneMessage_listsAllThatIsNotRead_andACutLeavesItOut() throws IOException {
    Path file =
        changed(
            graph -> {
              graph.getNodeBuilder(1).setOpType("Erf").setName("first");
              graph
                  .getNodeBuilder(2)
                  .setName("second")
                  .addAttributeBuilder()
                  .setName("transA")
                  .setI(1);
              graph.getNodeBuilder(3).setName("third").setDomain("com.example");
            });
    assertThatThrownBy(() -> Onnx.read(file))
        .hasMessageContainingAll(
            "Erf is not read, at 'first'", "transA = 1, at 'second'", "com.example, at 'third'");
    String early =
        ModelProto.parseFrom(Files.readAllBytes(file)).getGraph().getNode(0).getOutput(0);
    assertThat(Onnx.read(file, early).outputSingle(Nd4j.ones(2, 6)).shape()).containsExactly(2, 8);
    assertThatThrownBy(() -> Onnx.read(file, "absent")).hasMessageContaining("no tensor 'absent'");
  }

  @Test
  void circlesAbsurdSizesAndCutOffFiles_areRefused() throws IOException {
    assertThatThrownBy(
            () ->
                Onnx.read(
                    changed(
                        graph ->
                            graph.getNodeBuilder(0).setInput(0, graph.getNode(2).getOutput(0)))))
        .hasMessageContaining("circle");
    assertThatThrownBy(
            () -> Onnx.read(changed(graph -> graph.getInitializerBuilder(0).setDims(0, 1L << 40))))
        .hasMessageContaining("claims the shape");
    assertThatThrownBy(
            () ->
                Onnx.read(
                    changed(
                        graph ->
                            graph
                                .getInputBuilder(0)
                                .getTypeBuilder()
                                .getTensorTypeBuilder()
                                .getShapeBuilder()
                                .getDimBuilder(1)
                                .setDimValue(1L << 40))))
        .hasMessageContaining("cannot have samples");
    byte[] whole = Files.readAllBytes(changed(graph -> {}));
    for (int length = 0; length < whole.length; length += 7) {
      Path cut = Files.write(folder.resolve("cut.onnx"), Arrays.copyOf(whole, length));
      assertThatThrownBy(() -> Onnx.read(cut))
          .isInstanceOf(IOException.class)
          .hasMessageContaining("cut off");
    }
  }

  @Test
  void weightsBesideTheModel_mayNotLeaveItsFolder(@TempDir Path outside) throws IOException {
    byte[] weights = new byte[6 * 8 * Float.BYTES];
    Files.write(folder.resolve("own.data"), weights);
    Files.write(folder.resolve("short.data"), Arrays.copyOf(weights, 8));
    Files.createSymbolicLink(
        folder.resolve("link.data"), Files.write(outside.resolve("other.data"), weights));
    Map<String, String> refusals =
        Map.of(
            "own.data",
            "",
            "short.data",
            "has 2 numbers",
            "absent.data",
            "not beside it",
            "link.data",
            "outside",
            outside.resolve("other.data").toString(),
            "outside",
            folder.relativize(outside.resolve("other.data")).toString(),
            "outside");
    for (var refusal : refusals.entrySet()) {
      Path file =
          changed(
              graph ->
                  graph
                      .getInitializerBuilder(0)
                      .clearRawData()
                      .setDataLocation(TensorProto.DataLocation.EXTERNAL)
                      .addExternalDataBuilder()
                      .setKey("location")
                      .setValue(refusal.getKey()));
      if (refusal.getValue().isEmpty()) {
        assertThat(Fixtures.zeros(Onnx.read(file).getLayer(0).getParam("W"))).isEqualTo(48);
      } else {
        assertThatThrownBy(() -> Onnx.read(file)).hasMessageContaining(refusal.getValue());
      }
    }
  }
}
