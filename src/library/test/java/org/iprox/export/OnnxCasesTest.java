package org.iprox.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.shape;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.DoubleSupplier;
import java.util.stream.Collectors;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import onnx.Onnx.ModelProto;
import onnx.Onnx.TensorProto;
import org.assertj.core.api.SoftAssertions;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.runtime.Values;
import org.iprox.translate.internal.onnx.Operators;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * ONNX's own cases, from Debian's libonnx-testdata, with all inputs but the first made constant.
 * Each is right or refused.
 */
@Tag("slow")
class OnnxCasesTest {
  private static final Path CASES = Path.of("/usr/share/libonnx-testdata/data");
  @TempDir Path folder;

  private static TensorProto tensor(Path data, String name) throws IOException {
    return TensorProto.parseFrom(
        Files.readAllBytes(data.resolve("test_data_set_0/" + name + ".pb")));
  }

  private static INDArray array(TensorProto tensor) {
    ByteBuffer raw = tensor.getRawData().asReadOnlyByteBuffer().order(ByteOrder.LITTLE_ENDIAN);
    long[] dims = tensor.getDimsList().stream().mapToLong(size -> size).toArray();
    DoubleSupplier next =
        switch (tensor.getDataType()) {
          case 1 -> raw::getFloat;
          case 2 -> () -> Byte.toUnsignedInt(raw.get());
          case 6 -> raw::getInt;
          case 7 -> raw::getLong;
          default -> raw::getDouble;
        };
    return Nd4j.createFromArray(
            DoubleStream.generate(next)
                .limit(Arrays.stream(dims).reduce(1, Math::multiplyExact))
                .toArray())
        .reshape(dims.length == 1 ? new long[] {dims[0], 1} : dims)
        .castTo(DataType.FLOAT);
  }

  @Test
  void noneIsWrong() throws IOException {
    assumeTrue(Files.isDirectory(CASES));
    Map<String, Integer> counts = new TreeMap<>();
    SoftAssertions all = new SoftAssertions();
    try (Stream<Path> files = Files.walk(CASES)) {
      for (Path file : files.filter(path -> path.endsWith("model.onnx")).sorted().toList()) {
        ModelProto.Builder model = ModelProto.parseFrom(Files.readAllBytes(file)).toBuilder();
        if (model.getGraph().getNodeList().stream()
                .allMatch(
                    node ->
                        Operators.read().contains(node.getOpType())
                            || node.getOpType().equals("Constant"))
            && model.getGraph().getInputCount() > 0) {
          all.assertThatCode(
                  () ->
                      counts.merge(
                          run(file.getParent(), model) ? "right" : "refused", 1, Integer::sum))
              .as(file.getParent().getFileName().toString())
              .doesNotThrowAnyException();
        }
      }
    }
    System.out.println("ONNX's own cases: " + counts);
    all.assertAll();
    assertThat(counts.get("right")).isGreaterThan(150);
  }

  private boolean run(Path data, ModelProto.Builder model) throws IOException {
    Set<String> constants =
        model.getGraph().getInitializerList().stream()
            .map(TensorProto::getName)
            .collect(Collectors.toSet());
    List<String> inputs =
        model.getGraph().getInputList().stream()
            .map(input -> input.getName())
            .filter(name -> !constants.contains(name))
            .toList();
    for (int i = 1; i < inputs.size(); i++) {
      model
          .getGraphBuilder()
          .addInitializer(tensor(data, "input_" + i).toBuilder().setName(inputs.get(i)));
    }
    // Older cases mean the same in opset 9.
    model.getOpsetImportBuilder(0).setVersion(Math.max(9, model.getOpsetImport(0).getVersion()));
    ComputationGraph graph;
    try {
      graph = Onnx.read(Files.write(folder.resolve("case.onnx"), model.build().toByteArray()));
    } catch (IllegalArgumentException refused) {
      assertThat(refused).hasMessageContaining("does not read");

      return false;
    }
    INDArray input = array(tensor(data, "input_0"));
    INDArray[] outputs = graph.output(input.dup());
    List<Values> served =
        Predictors.of(graph).outputs(List.of(Values.of(floats(input), shape(input))));
    for (int i = 0; i < outputs.length; i++) {
      INDArray expected = array(tensor(data, "output_" + i));
      float tolerance = 1e-4f * Math.max(1, expected.amaxNumber().floatValue());
      assertThat(floats(outputs[i]))
          .as("DL4J")
          .containsExactly(floats(expected), within(tolerance));
      assertThat(served.get(i).values())
          .as("the predictor")
          .containsExactly(floats(expected), within(tolerance));
    }
    return true;
  }
}
