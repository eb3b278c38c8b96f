package org.iprox.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import org.iprox.job.internal.JobSettings;
import org.iprox.job.internal.OwnModel;
import org.iprox.job.internal.Setting;
import org.iprox.zoo.internal.Scoring;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;

/** What all commands share: their streams, and their flags as a job's settings. */
abstract class Subcommand implements Callable<Integer> {
  @CommandLine.Spec private CommandLine.Model.@Nullable CommandSpec spec;

  abstract void run() throws IOException, InterruptedException;

  @Override
  public final Integer call() throws IOException, InterruptedException {
    run();
    requireWritten();
    return 0;
  }

  /** A PrintWriter hides a full disk or a closed pipe. */
  final void requireWritten() {
    if (out().checkError()) {
      throw new OutputFailure();
    }
  }

  /** Standard output has refused some of its text. */
  static final class OutputFailure extends RuntimeException {
    private static final long serialVersionUID = 1;

    OutputFailure() {
      super(
          "The output is incomplete, as it could not be written. Is the disk full, or has its"
              + " reader gone?");
    }
  }

  final CommandLine commandLine() {
    return requireNonNull(spec).commandLine();
  }

  final PrintWriter out() {
    return commandLine().getOut();
  }

  final Terminal terminal() {
    return new Terminal(commandLine().getErr());
  }

  /** The flags of the settings that this command takes, in groups. */
  List<Flag.Group> flags() {
    return List.of();
  }

  /** Returns the settings that were given as flags. */
  final JobSettings givenFlags() {
    JobSettings given = JobSettings.NONE;
    for (CommandLine.Model.OptionSpec option : commandLine().getParseResult().matchedOptions()) {
      if (option.userObject() instanceof Setting<?> setting) {
        given = given.parsing(setting, option.getValue());
      }
    }
    return given;
  }

  /** Null for a predictor's file, which knows all that it ever will. */
  final @Nullable OwnModel ownModel(Path file) {
    if (!Scoring.isPredictor(file)) {
      return new OwnModel(file, givenFlags(), terminal().withoutRepeats());
    }
    OwnModel.refuseFlags(givenFlags(), "a predictor's file");
    givenFlags().refuse("a predictor's file", Setting.IMAGE_SHAPE, Setting.CHANNEL_ORDER);
    return null;
  }

  /** Takes a run folder for the model in it. */
  static Path modelFile(@Nullable Path path) {
    return Files.isDirectory(requireNonNull(path)) ? path.resolve("model.zip") : path;
  }
}
