package org.iprox.cli;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.iprox.data.DataReader;
import org.iprox.job.internal.Inputs;
import org.iprox.report.internal.Tables;
import org.iprox.zoo.internal.Scoring;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;

/** Labels new inputs. */
@Command(
    name = "predict",
    description =
        "Label images and a table's rows. Prints CSV: source, label, probability, and the table's"
            + " identifiers.",
    footer = {"", "Example:", "  iprox predict runs/photos new/ one.jpg > labels.csv"})
final class PredictCommand extends Subcommand {
  @Parameters(
      index = "0",
      paramLabel = "MODEL",
      description = "A model.zip, its run folder, or an .iprox file.")
  @Nullable Path model;

  @Parameters(
      index = "1..*",
      arity = "1..*",
      paramLabel = "INPUT",
      description = "Images, folders of images, or CSV files with or without labels.")
  List<Path> inputs = new ArrayList<>();

  @Override
  List<Flag.Group> flags() {
    return List.of(Flag.READING);
  }

  @Override
  void run() {
    Scoring scoring = Scoring.open(modelFile(model));
    DataReader reader = new Inputs(terminal().withoutRepeats()).reader(givenFlags(), List.of());
    List<Scoring.Answering> files =
        inputs.stream().map(input -> scoring.answer(input, reader)).toList();
    List<String> identifiers =
        files.stream().flatMap(file -> file.identifiers().stream()).distinct().toList();
    boolean regression = scoring.card().isRegression();
    List<Object> header =
        new ArrayList<>(
            regression
                ? List.of("source", "prediction")
                : List.of(
                    "source", "label", scoring.givesProbabilities() ? "probability" : "score"));
    header.addAll(identifiers);
    // The header waits for the first answers, so that a file which is refused prints nothing.
    List<List<Object>> lines = new ArrayList<>(List.of(header));
    for (Scoring.Answering file : files) {
      file.parts()
          .accept(
              part -> {
                for (int i = 0; i < part.rows().size(); i++) {
                  Scoring.Answer answer = part.rows().get(i);
                  List<Object> row =
                      new ArrayList<>(
                          regression
                              ? List.of(answer.source())
                              : List.of(answer.source(), answer.label()));
                  row.add((float) answer.value());
                  for (String name : identifiers) {
                    row.add(
                        part.identifiers().containsKey(name)
                            ? part.identifiers().get(name).get(i)
                            : "");
                  }
                  lines.add(row);
                }
                out().print(Tables.csv(lines));
                lines.clear();
                requireWritten();
              });
    }
  }
}
