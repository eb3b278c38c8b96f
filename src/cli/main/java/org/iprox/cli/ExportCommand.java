package org.iprox.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import org.deeplearning4j.nn.api.Model;
import org.iprox.export.Compaction;
import org.iprox.export.Onnx;
import org.iprox.export.Predictors;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.report.internal.Tables;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.internal.ModelFile;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Frees a model of iprox. */
@Command(
    name = "export",
    description =
        "Write an .iprox file for the predictor, which skips zeros and needs only the JDK; a plain"
            + " DL4J zip, with its normalizer, that opens without iprox; or an ONNX file.",
    footer = {
      "",
      "Examples:",
      "  iprox export runs/photos --out photos.iprox",
      "  iprox export runs/photos --out plain.zip",
      "  iprox export runs/photos --compact --out small.onnx"
    })
final class ExportCommand extends Subcommand {
  @Parameters(paramLabel = "MODEL", description = "A model.zip, or its run folder.")
  @Nullable Path model;

  @Option(
      names = "--out",
      required = true,
      paramLabel = "FILE",
      description = "The .iprox, .zip or .onnx file to write. It must not exist yet.")
  @Nullable Path file;

  @Option(names = "--compact", description = "Leave out the dead units.")
  boolean compact;

  @Override
  void run() throws IOException {
    Path target = requireNonNull(file);
    if (Files.exists(target)) {
      throw new IllegalArgumentException(target + " exists already. Choose another --out.");
    }
    if (!Files.isDirectory(requireNonNull(target.toAbsolutePath().getParent()))) {
      throw new IllegalArgumentException(target + " is in a folder that does not exist.");
    }
    Path source = modelFile(model);
    ModelFile.Content content = ModelFile.read(source);
    // A model that iprox has not saved is exported too, though without classes.
    Classifier classifier = content.card() == null ? null : Classifier.load(source);
    Model network = classifier == null ? content.network().model() : classifier.network();
    if (compact) {
      Compaction<Model> compaction =
          Compaction.of(network, content.card() == null ? List.of() : content.card().inputShape());
      out().println(Tables.printable(compaction.toString()));
      network = compaction.network();
    }
    boolean onnx = target.toString().toLowerCase(Locale.ROOT).endsWith(".onnx");
    boolean predictor = target.toString().toLowerCase(Locale.ROOT).endsWith(".iprox");
    if (classifier == null) {
      Checks.that(
          content.normalization() == null,
          source + ", which has a normalizer but no model card,",
          "trained or saved by iprox first",
          "not");
      if (predictor) {
        Predictors.of(network).save(target);
      } else if (onnx) {
        Onnx.write(network, target);
      } else {
        ModelFile.writePlain(Network.of(network), target);
      }
    } else if (predictor) {
      Predictors.of(classifier.withNetwork(network)).save(target);
    } else if (onnx) {
      Onnx.write(classifier.withNetwork(network), target);
    } else {
      classifier.withNetwork(network).export(target);
    }
    terminal().line("Wrote " + target);
    if (content.card() != null) {
      content.card().colourNote().ifPresent(out()::println);
    }
  }
}
