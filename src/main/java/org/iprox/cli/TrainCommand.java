package org.iprox.cli;

import static java.util.Objects.requireNonNull;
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
import java.util.stream.Stream;
import org.iprox.data.internal.NamedData;
import org.iprox.internal.Checks;
import org.iprox.internal.FolderLock;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.Job;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Tables;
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
      "A named model has its published settings, but few epochs."
    },
    footer = {
      "",
      "Examples:",
      "  iprox train lenet5 --data mnist --epochs 5 --workers 2",
      "  iprox train my-net.json --data photos/ --lr 0.01 --l1 1e-3 --out runs/photos",
      "  iprox train phase-retrieval --data phantom --epochs 100",
      "  iprox train --out runs/photos --resume --epochs 20"
    })
final class TrainCommand extends Subcommand {
  private static volatile boolean running;

  @Parameters(
      arity = "0..1",
      paramLabel = "MODEL",
      description =
          "lenet5 (the default), allcnn, bilinear, phase-retrieval, or your own DL4J MODEL.json or"
              + " MODEL.zip.")
  @Nullable String model;

  @Option(
      names = "--out",
      paramLabel = "DIR",
      description = "The run folder. Default: a new one in runs/.")
  @Nullable Path folder;

  @Option(names = "--resume", description = "Go on with the run in --out, with its settings.")
  boolean resume;

  @Override
  List<List<Flag>> flags() {
    return List.of(Flag.RUN, Flag.TARGETS, Flag.STEP, Flag.COMPUTING, Flag.READING, Flag.RARE);
  }

  static boolean isRunning() {
    return running;
  }

  @Override
  void run() throws IOException {
    Checks.that(!resume || folder != null, "--out", "given with --resume", "not");
    JobSettings given = givenFlags();
    if (model != null) {
      given =
          given.with(
              MODEL,
              absolute(
                  model,
                  Set.of("lenet5", "allcnn", "bilinear", "phase-retrieval").contains(model)));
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
      List<List<Object>> rows =
          Stream.of(
                  "testAccuracy",
                  "distance",
                  "objective",
                  "sparsity",
                  "bestEpoch",
                  "meanStaleness",
                  "samplesPerSecond",
                  "engine")
              .filter(summary::containsKey)
              .map(name -> List.of(name, requireNonNull(summary.get(name))))
              .toList();
      out().print(Tables.text(rows));
      out().println("Saved in " + Tables.printable(out.toString()));
    } catch (TrainingException e) {
      if (e.getCause() instanceof InterruptedException) {
        terminal().line("Saved a checkpoint. To go on: iprox train --resume --out " + quoted(out));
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

  private static String quoted(Path path) {
    return path.toString().matches("[\\w./]+[\\w./-]*")
        ? path.toString()
        : "'" + path.toString().replace("'", "'\\''") + "'";
  }
}
