package org.iprox.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.iprox.Fixtures.mlp;

import java.io.IOException;
import java.nio.file.Files;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.learning.config.Sgd;

class BenchTest extends CommandLineFixture {
  @Test
  @Tag("slow")
  void aUsersModel_isTimedBesideStockFit() throws IOException {
    Files.writeString(
        folder.resolve("net.json"),
        mlp(new Sgd(), DataType.FLOAT).getLayerWiseConfigurations().toJson());
    String report =
        iprox("bench ~/net.json --quick --processes 1 --repeats 1 --seconds 0.05")
            .succeeded()
            .out();
    assertThat(report)
        .containsPattern("2 async +1 +[\\d,]+")
        .containsPattern("stock fit +\\d+ +[\\d,]+")
        .containsPattern("against stock fit +[\\d.]+x");
  }

  @Test
  void whatIsNoNetwork_isRefused() {
    iprox("bench bilinear").refused("a network");
  }

  @Test
  @Tag("slow")
  void inference_isTimedBesideOnnxRuntimeAndDl4j() {
    assertThat(
            iprox("bench models/lenet5-mnist-95.zip --inference --repeats 1 --seconds 0.05")
                .succeeded()
                .out())
        .containsPattern("no JVM flag +95% +1 +[\\d.,]+ +[\\d.]+x +(-|[\\d.]+x) +[\\d.]+x");
  }
}
