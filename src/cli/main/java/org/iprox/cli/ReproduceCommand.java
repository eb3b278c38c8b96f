package org.iprox.cli;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.EPOCHS;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.iprox.internal.Checks;
import org.iprox.report.internal.Tables;
import org.iprox.study.internal.Studies;
import org.iprox.study.internal.Study;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Runs a study. */
@Command(
    name = "reproduce",
    description =
        "Run one of the paper's experiments, or the rate, staleness or sparsity study, and write"
            + " figure.png, results.csv and report.html. Run it again to go on where it was"
            + " stopped.",
    footer = {
      "",
      "Examples:",
      "  iprox reproduce phase-retrieval",
      "  iprox reproduce lenet5 --full --only async-1,async-20"
    })
final class ReproduceCommand extends Subcommand {
  @Parameters(
      paramLabel = "STUDY",
      description = "lenet5, allcnn, bilinear, phase-retrieval, rate, staleness or sparsity.")
  @Nullable String study;

  @Option(names = "--full", description = "The paper's size, not one of a few minutes.")
  boolean full;

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description = "Default: runs/reproduce-STUDY, with -full for --full.")
  @Nullable Path folder;

  @Option(
      names = "--only",
      paramLabel = "JOBS",
      description = "Of an experiment's jobs, only these, such as beta-0.9,async-20,sync-2.")
  @Nullable String only;

  @Override
  List<Flag.Group> flags() {
    return List.of(
        new Flag.Group(
            "The runs",
            new Flag(DATA, "NAME|PATH", "As for train. Default: the paper's data set."),
            new Flag(EPOCHS, "N", "Of each job."),
            Flag.SAMPLES,
            Flag.RANDOMNESS),
        Flag.READING);
  }

  @Override
  void run() throws IOException {
    Checks.that(
        requireNonNull(study).matches("[a-z0-9-]+"), "the study", "a name from --help", study);
    Path target =
        folder != null ? folder : Path.of("runs", "reproduce-" + study + (full ? "-full" : ""));
    List<String> jobs = only == null ? List.of() : List.of(only.split(",", -1));
    out()
        .print(Studies.run(new Study.Request(study, givenFlags(), full, jobs, target), terminal()));
    out().println("Saved in " + Tables.printable(target.toString()));
  }
}
