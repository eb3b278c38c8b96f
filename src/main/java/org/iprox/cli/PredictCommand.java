package org.iprox.cli;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.iprox.data.DataReader;
import org.iprox.job.internal.Inputs;
import org.iprox.report.internal.Tables;
import org.iprox.zoo.Classifier;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** Labels new inputs. */
@Command(
    name = "predict",
    description = "Label images and CSV rows. Prints CSV: source, label, probability.",
    footer = {"", "Example:", "  iprox predict runs/photos new/ one.jpg > labels.csv"})
final class PredictCommand extends Subcommand {
  @Parameters(index = "0", paramLabel = "MODEL", description = "A model.zip, or its run folder.")
  @Nullable Path model;

  @Parameters(
      index = "1..*",
      arity = "1..*",
      paramLabel = "INPUT",
      description = "Images, folders of images, or CSV files with or without labels.")
  List<Path> inputs = new ArrayList<>();

  @Override
  List<List<Flag>> flags() {
    return List.of(Flag.READING);
  }

  @Override
  void run() {
    Classifier classifier = loadModel(model);
    DataReader reader = new Inputs(terminal()).reader(givenFlags(), List.of());
    List<List<Object>> rows = new ArrayList<>(List.of(List.of("source", "label", "probability")));
    for (Path input : inputs) {
      classifier
          .predict(input, reader)
          .forEach(
              prediction ->
                  rows.add(
                      List.of(
                          prediction.source(),
                          prediction.label(),
                          (float) prediction.probability())));
    }
    out().print(Tables.csv(rows));
  }
}
