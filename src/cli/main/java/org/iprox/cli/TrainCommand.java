package org.iprox.cli;

import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.MODEL;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.time.ZoneId;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import org.iprox.data.internal.download.NamedData;
import org.iprox.internal.Checks;
import org.iprox.internal.FolderLock;
import org.iprox.job.internal.Defaults;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.Job;
import org.iprox.job.internal.JobSettings;
import org.iprox.train.TrainingException;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Trains a model. */
@Command(
    name = "train",
    description = {
      "Train a model, and write a run folder with model.zip, history.csv, report.html and"
          + " summary.json.",
      "Settings that you leave open are chosen for you."
    },
    footer = {
      "",
      "Examples:",
      "  iprox train --sparsity 0.9",
      "  iprox train my-net.zip --data photos/ --compute 0.4 --out runs/photos",
      "  iprox train resnet.onnx --data photos/ --sparsity 0.9",
      "  iprox train --data table.csv --features 5",
      "  iprox train phase-retrieval --data phantom --epochs 100",
      "  iprox train --out runs/photos --resume --epochs 20"
    })
final class TrainCommand extends Subcommand {
  private static volatile boolean running;

  @Parameters(
      arity = "0..1",
      paramLabel = "MODEL",
      description =
          "linear (the default for a table), mlp, lenet5 (the default for images), allcnn,"
              + " bilinear, phase-retrieval, or your own MODEL.json, MODEL.zip or MODEL.onnx.")
  @Nullable String model;

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description = "The run folder. Default: a new one in runs/.")
  @Nullable Path folder;

  @Option(names = "--resume", description = "Go on with the run in --out, with its settings.")
  boolean resume;

  @Override
  List<Flag.Group> flags() {
    return List.of(
        new Flag.Group("Common", Flag.RUN),
        new Flag.Group("Targets", Flag.TARGETS),
        new Flag.Group("Tables", Flag.TABLES),
        Flag.READING,
        Flag.ELSEWHERE,
        new Flag.Group("The step", Flag.STEP),
        new Flag.Group("Workers", Flag.COMPUTING),
        new Flag.Group("Rarely needed", Flag.RARE));
  }

  static boolean isRunning() {
    return running;
  }

  @Override
  void run() throws IOException {
    Checks.that(!resume || folder != null, "--out", "given with --resume", "not");
    JobSettings given = givenFlags();
    if (model != null) {
      given = given.with(MODEL, absolute(model, Defaults.NAMED_MODELS.contains(model)));
    }
    if (given.has(DATA)) {
      String data = given.get(DATA);
      given =
          given.with(
              DATA,
              absolute(
                  data,
                  NamedData.isName(data)
                      || Set.of("random", "phantom", "photograph").contains(data)));
    }
    Path out = folder != null ? folder : newFolder();
    running = true;
    try {
      Map<String, Object> summary = Job.run(given, out, resume, new Inputs(terminal())).summary();
      out().print(Ending.of(summary, out));
    } catch (TrainingException e) {
      if (e.getCause() instanceof InterruptedException) {
        terminal()
            .line(
                "Saved a checkpoint. To go on: "
                    + Ending.command()
                    + " train --resume --out "
                    + Ending.quoted(out));
      }
      throw e;
    } catch (IllegalArgumentException e) {
      if (folder == null && !Files.exists(out.resolve("run.json"))) {
        Files.deleteIfExists(out.resolve(FolderLock.FILE));
        Files.deleteIfExists(out);
      }
      throw e;
    }
  }

  /** A resume may be started in another folder, and an executor has its own. */
  private static String absolute(String nameOrPath, boolean isName) {
    return isName ? nameOrPath : Path.of(nameOrPath).toAbsolutePath().normalize().toString();
  }

  private static Path newFolder() throws IOException {
    Path runs = Files.createDirectories(Path.of("runs").toAbsolutePath());
    String time =
        java.time.format.DateTimeFormatter.ofPattern("uuuuMMdd-HHmmss", Locale.ROOT)
            .format(LocalDateTime.now(ZoneId.systemDefault()));
    for (int attempt = 1; ; attempt++) {
      Path candidate = runs.resolve(attempt == 1 ? time : time + "-" + attempt);
      if (candidate.toFile().mkdir()) {
        return candidate;
      }
      if (!Files.exists(candidate)) {
        throw new IllegalArgumentException(
            runs + " cannot be written. Choose a folder with --out.");
      }
    }
  }
}
