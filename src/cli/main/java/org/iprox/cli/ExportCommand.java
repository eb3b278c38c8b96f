package org.iprox.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.deeplearning4j.nn.api.Model;
import org.iprox.data.internal.Input;
import org.iprox.export.Compaction;
import org.iprox.export.internal.OnnxTranslator;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Network;
import org.iprox.job.internal.OwnModel;
import org.iprox.report.internal.Tables;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.runtime.internal.format.PredictorFile;
import org.iprox.zoo.internal.Description;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Updaters;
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
      "  iprox export stock.zip --classes cat,dog --image-shape 3x32x32 --out pets.iprox",
      "  iprox export runs/photos --out plain.zip",
      "  iprox export runs/photos --compact --out small.onnx"
    })
final class ExportCommand extends Subcommand {
  @Parameters(paramLabel = "MODEL", description = "A run folder, or a .zip or .onnx file.")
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
  List<Flag.Group> flags() {
    return List.of(Flag.ELSEWHERE);
  }

  @Override
  void run() throws IOException {
    Path target = requireNonNull(file);
    if (Files.exists(target)) {
      throw new IllegalArgumentException(target + " exists already. Choose another --out.");
    }
    if (!Files.isDirectory(requireNonNull(target.toAbsolutePath().getParent()))) {
      throw new IllegalArgumentException(target + " is in a folder that does not exist.");
    }
    OwnModel own = new OwnModel(modelFile(model), givenFlags(), terminal().withoutRepeats());
    ModelFile.Content content = own.content;
    Description described = own.describe(content.network());
    if (compact) {
      Compaction<Model> compaction =
          Compaction.of(
              content.network().model(),
              described.stated() && described.plan().inputs().size() == 1
                  ? described.plan().samples().get(0).stream().map(Math::toIntExact).toList()
                  : List.of());
      out().println(Tables.printable(compaction.toString()));
      described = own.describe(Network.of(compaction.network()));
    }
    write(described, content, target);
    terminal().line("Wrote " + target);
    if (content.card() != null) {
      content.card().colourNote().ifPresent(out()::println);
    }
  }

  private void write(Description model, ModelFile.Content content, Path target) throws IOException {
    ModelCard card = content.card() == null ? null : content.card().withTrainedRows("");
    if (Input.lowerName(target).endsWith(".iprox")) {
      StoredModel stored = model.lower().checked();
      AtomicFiles.write(target, out -> PredictorFile.write(stored, out));
    } else if (Input.lowerName(target).endsWith(".onnx")) {
      OnnxTranslator.write(model, card == null ? null : card.toJson(), target);
    } else if (card != null
        || !givenFlags().toMap().isEmpty()
        || content.origin() == ModelFile.Origin.FOREIGN_ONNX) {
      ModelFile.write(
          Updaters.withoutIprox(model.network()),
          card != null
              ? card
              : ModelCard.of(new StoredModel(model.signature(), model.plan(), List.of())),
          false,
          target);
    } else {
      ModelFile.writePlain(model.network(), content.normalizer(), target);
    }
  }
}
