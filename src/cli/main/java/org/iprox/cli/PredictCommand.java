package org.iprox.cli;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.iprox.data.DataReader;
import org.iprox.internal.Checks;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.OwnModel;
import org.iprox.report.internal.Tables;
import org.iprox.zoo.internal.Scoring;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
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
      description = "A run folder, or a .zip, .onnx or .iprox file.")
  @Nullable Path model;

  @Parameters(
      index = "1..*",
      arity = "1..*",
      paramLabel = "INPUT",
      description = "Images, folders of images, or CSV files with or without labels.")
  List<Path> inputs = new ArrayList<>();

  @Option(
      names = "--top",
      paramLabel = "K",
      description = "Print a line for each of the K best classes, the best first. Default: 1.")
  int top = 1;

  @Override
  List<Flag.Group> flags() {
    return List.of(Flag.READING, Flag.ELSEWHERE);
  }

  @Override
  void run() {
    Checks.atLeast("--top", 1, top);
    OwnModel own = ownModel(modelFile(model));
    Scoring scoring =
        own == null
            ? Scoring.open(modelFile(model))
            : own.scoring(own.shapeFor(inputs.get(0)), null);
    Checks.that(
        top == 1 || !scoring.card().isRegression(),
        "--top",
        "1 for a model that predicts a number",
        top);
    DataReader reader = new Inputs(terminal().withoutRepeats()).reader(givenFlags(), List.of());
    List<Scoring.Answering> files =
        inputs.stream().map(input -> scoring.answer(input, reader, top)).toList();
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
                  for (Scoring.Answer answer : part.rows().get(i)) {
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
                }
                out().print(Tables.csv(lines));
                lines.clear();
                requireWritten();
              });
    }
  }
}
