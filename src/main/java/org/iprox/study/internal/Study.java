package org.iprox.study.internal;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.FolderLock;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.Job;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.Tables;
import org.iprox.train.TrainingException;

/** A series of jobs in one folder, each of which goes on where it was stopped. */
public abstract class Study {
  final Request request;
  final Console console;

  private final Inputs inputs;

  /**
   * What the user asks for.
   *
   * @param settings override those of each job
   * @param only the names of the jobs to run, or none for all
   */
  public record Request(
      String name, JobSettings settings, boolean full, List<String> only, Path folder) {}

  /** What a study has found. */
  record Findings(List<Chart> charts, List<List<Object>> table, String remark) {}

  Study(Request request, Console console) {
    this.request = request;
    this.console = console;
    // A line for each epoch of each job would bury the study's own.
    this.inputs =
        new Inputs(
            new Console() {
              @Override
              public void line(String text) {
                if (!text.startsWith("epoch ")
                    && !text.startsWith("Training ")
                    && !text.startsWith("Chosen ")
                    && !text.contains(request.folder().toString())) {
                  console.line(text);
                }
              }

              @Override
              public void progress(String label, long done, long total) {
                console.progress(label, done, total);
              }
            });
  }

  abstract Findings conduct() throws IOException;

  /** Runs the named study, writes its figure, table and page, and returns the table as text. */
  public static String run(Request request, Console console) throws IOException {
    String name = request.name();
    Path folder = request.folder();
    Study study =
        switch (name) {
          case "lenet5", "allcnn", "bilinear", "phase-retrieval" ->
              new PaperStudy(request, console);
          case "sparsity" -> new SparsityStudy(request, console);
          case "rate" -> new RateStudy(request, console);
          case "staleness" -> new StalenessStudy(request, console);
          default ->
              throw new IllegalArgumentException(
                  "the study must be lenet5, allcnn, bilinear, phase-retrieval, rate, staleness or"
                      + " sparsity, but was "
                      + name);
        };
    if (Files.exists(folder)
        && (!Files.isDirectory(folder) || Files.exists(folder.resolve("run.json")))) {
      throw new IllegalArgumentException(
          folder + " is a file or a run's folder. Choose another --out.");
    }
    FolderLock lock = FolderLock.acquire(folder);
    try (lock) {
      claim(folder, name);
      Findings findings = study.conduct();
      AtomicFiles.write(folder.resolve("results.csv"), Tables.csv(findings.table()));
      AtomicFiles.write(
          folder.resolve("report.html"),
          new Page("iprox: " + name)
              .text(findings.remark())
              .charts(findings.charts())
              .heading("Results")
              .table(findings.table())
              .heading(request.full() ? "Settings, at full size" : "Settings")
              .facts(request.settings().toMap())
              .toString());
      AtomicFiles.write(
          folder.resolve("figure.png"), out -> out.write(Chart.png(Chart.grid(findings.charts()))));
      return Tables.text(findings.table()) + "\n" + findings.remark() + "\n";
    }
  }

  private static void claim(Path folder, String name) throws IOException {
    Path marker = folder.resolve("study.txt");
    boolean taken =
        Files.exists(marker)
            ? !Files.readString(marker).strip().equals(name)
            : Stream.of("results.csv", "report.html", "figure.png")
                .map(folder::resolve)
                .anyMatch(Files::exists);
    if (taken) {
      throw new IllegalArgumentException(folder + " holds other results. Choose another --out.");
    }
    AtomicFiles.write(marker, name + "\n");
  }

  /** Whether the user has asked for this job, by --only or by asking for all. */
  final boolean wanted(String job) {
    return request.only().isEmpty() || request.only().contains(job);
  }

  final void refuseOnly() {
    if (!request.only().isEmpty()) {
      throw new IllegalArgumentException("--only does not apply to " + request.name() + ".");
    }
  }

  /**
   * Runs or finishes one job, with the user's data flags over its settings. It is empty if it
   * diverges.
   */
  final Optional<Job.Done> job(String name, JobSettings settings) throws IOException {
    console.line("Running " + name + " ...");
    try {
      return Optional.of(
          Job.run(request.settings().over(settings), request.folder().resolve(name), true, inputs));
    } catch (TrainingException e) {
      if (!e.diverged()) {
        throw e;
      }
      console.line(String.valueOf(e.getMessage()));
      return Optional.empty();
    }
  }
}
