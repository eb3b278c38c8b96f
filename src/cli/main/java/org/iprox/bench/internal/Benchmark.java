package org.iprox.bench.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.SEED;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.data.internal.TextFile;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.choice.OneDnn;
import org.iprox.internal.Vec;
import org.iprox.internal.Words;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Defaults;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Tables;
import org.iprox.train.internal.schedule.Effort;
import org.iprox.updater.SparsityReport;
import org.jspecify.annotations.Nullable;

/**
 * Times iprox and its peers on one model. Each contestant gets a process of its own, one after
 * another.
 */
public final class Benchmark {
  private static final String RESULT = "result ";
  private static final String FASTEST = OneDnn.obstacle().isEmpty() ? "onednn" : "portable";
  private static final String DEFAULT = "iprox, default trainer";

  private static final String ROUNDED = ", bfloat16";
  private static final String SETTINGS = "settings ";

  private final JobSettings settings;
  private final Timing timing;
  private final Console console;
  private final int cores = Runtime.getRuntime().availableProcessors();
  private final Map<String, Measured> results = new LinkedHashMap<>();

  /**
   * Samples a second of each repeat, or the seconds to a target; empty if the contestant gave none.
   */
  private record Measured(
      int threads, Vec values, String peakMemory, double serialShare, String settings) {
    double median() {
      double[] sorted = Arrays.stream(values.doubles()).sorted().toArray();
      return sorted.length == 0
          ? Double.NaN
          : (sorted[sorted.length / 2] + sorted[(sorted.length - 1) / 2]) / 2;
    }
  }

  private Benchmark(JobSettings settings, Timing timing, Console console) {
    this.timing = timing;
    this.settings = settings;
    this.console = console;
  }

  /** Returns the report. */
  public static String run(JobSettings flags, Timing timing, Console console)
      throws IOException, InterruptedException {
    JobSettings resolved = Defaults.resolve(flags, JobSettings.NONE);
    // A user's model is timed as it is, and on random data unless a data set is named.
    JobSettings settings =
        Subject.isNamed(resolved)
            ? resolved
            : flags.or(BATCH, resolved.get(BATCH)).or(SEED, 1L).or(EPOCHS, 1);
    Subject subject = Subject.of(settings, new Inputs(console));
    if (timing.target() > 0) {
      subject.dataSet();
    }
    Benchmark benchmark = new Benchmark(settings, timing, console);
    List<Integer> batches = flags.has(BATCH) ? List.of(1, flags.get(BATCH)) : List.of(1);
    if (timing.inference()) {
      return benchmark.hardware()
          + settings.get(MODEL)
          + "\n\n"
          + benchmark.inference(subject, batches);
    }
    try (PyTorchPeer torch = PyTorchPeer.find(timing, subject, console)) {
      return benchmark.measure(subject, torch)
          + (timing.quick() ? "" : "\n" + benchmark.inference(subject, batches));
    }
  }

  /** A dense model is also timed with 90% of each layer's weights zeroed at random. */
  private String inference(Subject subject, List<Integer> batches)
      throws IOException, InterruptedException {
    double own = subject.network().map(SparsityReport::of, SparsityReport::of).sparsity();
    List<List<Object>> rows =
        new ArrayList<>(
            List.of(
                List.of(
                    "inference, one thread",
                    "zeros",
                    "samples",
                    "predictor, us",
                    "x ONNX Runtime",
                    "x its 8 bits",
                    "x DL4J")));
    String python = Python.with("onnx, onnxruntime.quantization").orElse("");
    for (double zeros : own < 0.5 ? List.of(0.9, 0.0) : List.of(0.0)) {
      for (int batch : new LinkedHashSet<>(batches)) {
        for (String jvm : List.of("Vector API", "no JVM flag")) {
          List<String> command =
              java(1, "inference", String.valueOf(batch), String.valueOf(zeros), python);
          command.removeIf(option -> option.contains("jdk.incubator.vector"));
          command.add(
              1,
              jvm.startsWith("Vector")
                  ? "--add-modules=jdk.incubator.vector"
                  : "-Diprox.flag=none");
          double[] times =
              Arrays.copyOf(
                  launch("inference, " + jvm + ",", 1, command, 600).values().doubles(), 4);
          rows.add(
              List.of(
                  jvm,
                  Math.round(100 * Math.max(own, zeros)) + "%",
                  batch,
                  times[0] > 0 ? times[0] : Double.NaN,
                  times(times[2] / times[0]),
                  times(times[3] / times[0]),
                  times(times[1] / times[0])));
        }
      }
    }
    return Tables.text(rows)
        + (python.isEmpty()
            ? "8 bits are not measured: no python3 here has onnx and onnxruntime. IPROX_PYTHON"
                + " names another.\n"
            : "");
  }

  private String measure(Subject subject, @Nullable PyTorchPeer torch)
      throws IOException, InterruptedException {
    enter(DEFAULT, List.of(1), threads -> java(threads, "iprox", "auto", "0", "auto"));
    enter(
        "iprox, default trainer, 90% zeros",
        List.of(1), threads -> java(threads, "sparse", "auto", "0", "auto"));
    if (OneDnn.hasBfloat16()) {
      enter(
          DEFAULT + ROUNDED, List.of(1), threads -> java(threads, "bfloat16", "auto", "0", "auto"));
    }
    enter(
        "iprox portable, 2 async",
        List.of(1),
        threads -> java(threads, "iprox", "portable", "2", "async"));
    for (String engine : timing.quick() ? List.of(FASTEST) : List.of(FASTEST, "dl4j")) {
      enter(
          "iprox " + engine + ", 1 worker",
          List.of(1),
          threads -> java(threads, "iprox", engine, "1", "async"));
      for (String mode : List.of("async", "sync")) {
        enter(
            "iprox " + engine + ", 2 " + mode,
            List.of(1),
            threads -> java(threads, "iprox", engine, "2", mode));
      }
    }
    List<Integer> threadCounts =
        IntStream.concat(
                IntStream.iterate(1, count -> count < cores, count -> 2 * count),
                IntStream.of(cores))
            .boxed()
            .toList();
    enter("stock fit", threadCounts, threads -> java(threads, "stock"));
    if (!timing.quick()) {
      for (String mode : List.of("async", "sync")) {
        enter(
            "iprox " + FASTEST + ", 2 " + mode + ", one slowed",
            List.of(1),
            threads -> java(threads, "slowed", FASTEST, "2", mode));
      }
      enter(
          "ParallelWrapper, 2 workers",
          threadCounts.stream().filter(count -> count <= Math.max(1, cores / 2)).toList(),
          threads -> java(threads, "wrapper"));
    }
    if (torch != null) {
      enter("PyTorch", threadCounts, threads -> torch.command(threads, false, Precision.FLOAT));
      if (OneDnn.hasBfloat16()) {
        enter(
            "PyTorch" + ROUNDED,
            threadCounts,
            threads -> torch.command(threads, false, Precision.BFLOAT16));
      }
    }
    String report =
        hardware()
            + settings.get(MODEL)
            + ", batch "
            + settings.get(BATCH)
            + ", samples of shape "
            + Arrays.stream(subject.first().features().get(0).shape()).skip(1).boxed().toList()
            + "; medians of "
            + timing.repeats()
            + " repeats after a warm-up, in the best of "
            + Words.count(timing.processes(), "process")
            + "\n"
            + "\n"
            + Tables.text(speeds())
            + results.values().stream().map(Measured::settings).collect(Collectors.joining())
            + "\n"
            + Tables.text(ratios())
            + "\n"
            + scaling();
    return timing.target() > 0 ? report + "\n" + Tables.text(timesToTarget(torch)) : report;
  }

  private void enter(String name, List<Integer> threadCounts, IntFunction<List<String>> command)
      throws IOException, InterruptedException {
    for (int threads :
        Collections.nCopies(timing.processes(), threadCounts).stream()
            .flatMap(List::stream)
            .toList()) {
      Measured measured =
          launch(
              name,
              threads,
              command.apply(threads),
              300 + 60 * timing.repeats() + (long) (4 * timing.seconds() * timing.repeats()));
      results.merge(
          name,
          measured,
          (best, next) ->
              next.median() > best.median() || Double.isNaN(best.median()) ? next : best);
    }
  }

  private Measured launch(String name, int threads, List<String> command, long secondsAllowed)
      throws IOException, InterruptedException {
    console.line("Timing " + name + " with " + Words.count(threads, "native thread") + " ...");
    Path log = Files.createTempFile("iprox-bench", ".log");
    ProcessBuilder builder =
        new ProcessBuilder(command).redirectErrorStream(true).redirectOutput(log.toFile());
    Stream.of("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
        .forEach(variable -> builder.environment().put(variable, String.valueOf(threads)));
    Process process = builder.start();
    try {
      boolean ended = process.waitFor(secondsAllowed, TimeUnit.SECONDS);
      List<String> lines = TextFile.decode(Files.readAllBytes(log)).lines().toList();
      double[] values =
          lines.stream()
              .filter(line -> line.startsWith(RESULT))
              .mapToDouble(line -> Double.parseDouble(line.substring(RESULT.length())))
              .toArray();
      if (values.length == 0) {
        console.line(
            "  no result: "
                + (ended
                    ? lines.stream()
                        .filter(line -> !line.startsWith("\t"))
                        .reduce("", (first, last) -> last)
                    : "stopped after " + secondsAllowed + " s"));
      }
      return new Measured(
          threads,
          Vec.of(values),
          lines.stream()
              .filter(line -> line.startsWith("VmHWM"))
              .map(line -> String.valueOf(Long.parseLong(line.replaceAll("\\D", "")) / 1024))
              .findAny()
              .orElse("-"),
          lines.stream()
              .filter(line -> line.startsWith(Contestant.SERIAL))
              .mapToDouble(line -> Double.parseDouble(line.substring(Contestant.SERIAL.length())))
              .findAny()
              .orElse(Double.NaN),
          lines.stream()
              .filter(line -> line.startsWith(SETTINGS))
              .map(line -> name + " was fastest as " + line.substring(SETTINGS.length()) + ".\n")
              .findAny()
              .orElse(""));
    } finally {
      process.destroyForcibly().waitFor();
      Files.delete(log);
    }
  }

  private List<String> java(int threads, String... contestant) {
    List<String> command =
        new ArrayList<>(
            List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString()));
    command.addAll(java.lang.management.ManagementFactory.getRuntimeMXBean().getInputArguments());
    command.addAll(
        List.of(
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
            "-cp",
            System.getProperty("java.class.path"),
            Contestant.class.getName(),
            Contestant.encode(settings, timing),
            String.valueOf(threads)));
    Collections.addAll(command, contestant);
    return command;
  }

  private double median(String name) {
    return results.containsKey(name) ? results.get(name).median() : Double.NaN;
  }

  private List<List<Object>> speeds() {
    List<List<Object>> rows =
        new ArrayList<>(
            List.of(
                List.of(
                    "",
                    "threads each",
                    "samples/s",
                    "lowest",
                    "highest",
                    "x stock fit",
                    "x PyTorch",
                    "peak MB")));
    results.forEach(
        (name, measured) ->
            rows.add(
                List.of(
                    name,
                    measured.threads(),
                    measured.median(),
                    Arrays.stream(measured.values().doubles()).min().orElse(Double.NaN),
                    Arrays.stream(measured.values().doubles()).max().orElse(Double.NaN),
                    ratio(name, "stock fit"),
                    ratio(name, name.endsWith(ROUNDED) ? "PyTorch" + ROUNDED : "PyTorch"),
                    measured.peakMemory())));
    return rows;
  }

  private List<List<Object>> ratios() {
    String async = "iprox " + FASTEST + ", 2 async";
    return List.of(
        List.of("2 async workers against stock fit", ratio(async, "stock fit")),
        List.of("2 async workers against PyTorch", ratio(async, "PyTorch")),
        List.of(
            "2 async workers against 1 worker on one core",
            ratio(async, "iprox " + FASTEST + ", 1 worker")),
        List.of(
            "async against sync, one worker at half speed",
            ratio(async + ", one slowed", "iprox " + FASTEST + ", 2 sync, one slowed")));
  }

  private String ratio(String name, String against) {
    return times(median(name) / median(against));
  }

  private static String times(double ratio) {
    return !(ratio > 0) ? "-" : String.format(Locale.ROOT, "%.2fx", ratio);
  }

  private List<List<Object>> timesToTarget(@Nullable PyTorchPeer torch)
      throws IOException, InterruptedException {
    List<List<Object>> rows =
        new ArrayList<>(List.of(List.of("to an accuracy of " + timing.target(), "seconds")));
    int stockThreads = requireNonNull(results.get("stock fit")).threads();
    rows.add(
        List.of(
            "iprox " + FASTEST + ", 2 async",
            launch("iprox to the target", 1, java(1, "iprox-target", FASTEST, "2", "async"), 3600)
                .median()));
    rows.add(
        List.of(
            "stock fit",
            launch(
                    "stock fit to the target",
                    stockThreads,
                    java(stockThreads, "stock-target"),
                    3600)
                .median()));
    if (torch != null) {
      int threads = requireNonNull(results.get("PyTorch")).threads();
      rows.add(
          List.of(
              "PyTorch",
              launch(
                      "PyTorch to the target",
                      threads,
                      torch.command(threads, true, Precision.FLOAT),
                      3600)
                  .median()));
    }
    return rows;
  }

  private String hardware() throws IOException {
    Path cpuInfo = Path.of("/proc/cpuinfo");
    String cpu =
        Files.exists(cpuInfo)
            ? Files.readAllLines(cpuInfo).stream()
                .filter(line -> line.startsWith("model name"))
                .map(line -> line.replaceFirst(".*: ", ""))
                .findFirst()
                .orElse("")
            : "";
    return String.format(
                Locale.ROOT,
                "%s (%s), %d cores, %s, Java %s%n",
                cpu,
                System.getProperty("os.arch"),
                cores,
                System.getProperty("os.name"),
                System.getProperty("java.version"))
            .strip()
        + "\n";
  }

  private String scaling() {
    double share = requireNonNull(results.get(DEFAULT)).serialShare();
    return String.format(
        Locale.ROOT,
        "Only one thread at a time can do %.1f%% of the default trainer's work.%nThat bounds its"
            + " speed-up at %.1fx on 16 cores and %.1fx on 64; these two are not measured.%n",
        100 * share,
        Effort.bound(share, 16),
        Effort.bound(share, 64));
  }
}
