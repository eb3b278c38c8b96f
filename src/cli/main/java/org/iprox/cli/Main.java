package org.iprox.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.OutputStreamWriter;
import java.io.PrintWriter;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import org.bytedeco.javacpp.Loader;
import org.iprox.internal.Natives;
import org.iprox.report.internal.Fonts;
import org.iprox.train.TrainingException;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** The {@code iprox} command. Exit status: 0 done, 1 the run failed, 2 bad input. */
@Command(
    name = "iprox",
    mixinStandardHelpOptions = true,
    versionProvider = Main.Version.class,
    scope = CommandLine.ScopeType.INHERIT,
    sortOptions = false,
    usageHelpWidth = 80,
    description = "Trains DL4J networks to exact zeros, asynchronously and fast.",
    subcommands = {
      TrainCommand.class,
      EvaluateCommand.class,
      PredictCommand.class,
      ExportCommand.class,
      ReproduceCommand.class,
      BenchCommand.class,
      ClasspathCommand.class,
      CompletionCommand.class
    },
    footer = {
      "",
      "Examples:",
      "  iprox train --sparsity 0.9",
      "  iprox train lenet5 --data mnist --sparsity 0.95 --out runs/sparse",
      "  iprox predict runs/sparse digit.png",
      "  iprox train --help",
      "",
      "Exit status: 0 done, 1 the run failed, 2 bad input."
    })
public final class Main {
  private static final int FAILED = 1;
  private static final int BAD_INPUT = 2;

  private Main() {}

  /** Runs the command, and exits with its status. */
  public static void main(String[] args) {
    Map.of(
            "org.slf4j.simpleLogger.defaultLogLevel",
            "error",
            "org.slf4j.simpleLogger.log.org.iprox",
            "info",
            "org.slf4j.simpleLogger.log.org.iprox.zoo.Classifier",
            "error",
            "org.slf4j.simpleLogger.showThreadName",
            "false",
            "org.slf4j.simpleLogger.showLogName",
            "false",
            "java.awt.headless",
            "true")
        .forEach(System.getProperties()::putIfAbsent);
    Fonts.ignoreInstalled();
    Terminal.eraseIncubatorWarning();
    Thread command = Thread.currentThread();
    CompletableFuture<Integer> status = new CompletableFuture<>();
    // On Ctrl-C the JVM waits for this hook, which gives the run time to save a checkpoint.
    Runtime.getRuntime()
        .addShutdownHook(
            new Thread(
                () -> {
                  if (!status.isDone()) {
                    command.interrupt();
                  }
                  status
                      .completeOnTimeout(
                          FAILED, TrainCommand.isRunning() ? 120 : 0, TimeUnit.SECONDS)
                      .join();
                }));
    try {
      status.complete(
          run(
              args,
              new PrintWriter(
                  new OutputStreamWriter(new FileOutputStream(FileDescriptor.out), UTF_8), true),
              new PrintWriter(new OutputStreamWriter(System.err, UTF_8), true)));
    } finally {
      status.complete(FAILED);
    }
    // A cluster manager takes any call of exit in its driver for a failure.
    if (status.join() != 0) {
      System.exit(status.join());
    }
  }

  static int run(String[] args, PrintWriter out, PrintWriter err) {
    try {
      return commands()
          .setOut(out)
          .setErr(err)
          .setExpandAtFiles(false)
          .setParameterExceptionHandler(
              (e, unused) -> {
                if (!CommandLine.UnmatchedArgumentException.printSuggestions(e, err)
                    && args.length == 0) {
                  e.getCommandLine().usage(err);
                }
                return fail(
                    err,
                    e.getMessage()
                        + " (see "
                        + e.getCommandLine().getCommandSpec().qualifiedName()
                        + " --help)",
                    BAD_INPUT);
              })
          .setExecutionExceptionHandler((e, line, parsed) -> fail(err, e))
          .execute(args);
    } catch (OutOfMemoryError | LinkageError e) {
      return fail(err, e);
    } finally {
      out.flush();
      err.flush();
    }
  }

  private static CommandLine commands() {
    CommandLine root = new CommandLine(new Main());
    for (CommandLine command : root.getSubcommands().values()) {
      List<Flag.Group> groups = command.<Subcommand>getCommand().flags();
      for (int order = 0; order < groups.size(); order++) {
        command.getCommandSpec().addArgGroup(groups.get(order).spec(order));
      }
      if (!groups.isEmpty()) {
        command
            .getCommandSpec()
            .usageMessage()
            .customSynopsis(
                "iprox "
                    + command.getCommandName()
                    + command.getCommandSpec().positionalParameters().stream()
                        .map(
                            word ->
                                word.required()
                                    ? " " + word.paramLabel()
                                    : " [" + word.paramLabel() + "]")
                        .collect(Collectors.joining())
                    + " [OPTIONS]");
      }
    }
    return root;
  }

  private static int fail(PrintWriter err, Throwable e) {
    if (System.getenv("IPROX_DEBUG") != null) {
      e.printStackTrace(err);
    }
    for (Throwable cause = e; cause != null; cause = cause.getCause()) {
      if (cause instanceof OutOfMemoryError exhausted) {
        return outOfMemory(err, exhausted);
      }
    }
    if (Natives.isMissing(e)) {
      return fail(err, Natives.explain(e, Loader.getPlatform()), FAILED);
    }
    boolean explained =
        e instanceof IllegalArgumentException
            || e instanceof TrainingException
            || e instanceof Subcommand.OutputFailure;
    return fail(
        err,
        explained ? String.valueOf(e.getMessage()) : e.toString(),
        e instanceof IllegalArgumentException ? BAD_INPUT : FAILED);
  }

  private static int outOfMemory(PrintWriter err, OutOfMemoryError e) {
    long megabytes = Runtime.getRuntime().maxMemory() >> 20;
    return fail(
        err,
        "Out of memory (%s). Java's limit is %s MB. Raise it, as with JAVA_OPTS=-Xmx%sm, or use fewer workers or smaller batches."
            .formatted(e.getMessage(), megabytes, 2 * megabytes),
        FAILED);
  }

  private static int fail(PrintWriter err, String message, int status) {
    new Terminal(err).line("iprox: " + message.replaceAll("\\s*\n\\s*", " "));
    return status;
  }

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {
        "iprox "
            + Objects.toString(Main.class.getPackage().getImplementationVersion(), "(not packaged)")
      };
    }
  }
}
