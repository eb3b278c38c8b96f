package org.iprox.updater;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.file.Files;
import java.nio.file.Path;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.iprox.Fixtures;
import org.iprox.step.Regularizer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RegularizerJsonTest {
  @Test
  void classOfASingleFileProgram_isFound(@TempDir Path folder) throws Exception {
    Path program =
        Files.writeString(
            folder.resolve("Script.java"),
            """
            import org.iprox.step.Regularizer;
            public class Script {
              record Own(double size) implements Regularizer {
                public void prox(double[] v, int units, double t) {}
                public double value(double[] x, int units) { return 0; }
              }
              public static void main(String[] args) throws Exception {
                Regularizer read = org.deeplearning4j.nn.conf.NeuralNetConfiguration.mapper()
                    .readValue("{'@class':'Script$Own','size':3}".replace((char) 39, '"'), Regularizer.class);
                System.out.println(org.iprox.updater.InertialProx.builder().regularizer(read).build());
              }
            }
            """);
    assertThat(
            Fixtures.run(Fixtures.java(System.getProperty("java.class.path"), program.toString())))
        .contains("regularizer=Own[size=3.0]");
  }

  @ParameterizedTest
  @CsvSource({"java.util.Date,is not a Regularizer", "no.Such,no.Such is not on the class path"})
  void otherClass_isRefused(String name, String cause) {
    assertThatThrownBy(
            () ->
                NeuralNetConfiguration.mapper()
                    .readValue("{\"@class\":\"" + name + "\"}", Regularizer.class))
        .hasMessageContaining(cause);
  }
}
