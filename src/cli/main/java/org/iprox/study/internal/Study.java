package org.iprox.study.internal;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.iprox.job.internal.Console;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.Job;
import org.iprox.job.internal.JobSettings;
import org.iprox.report.internal.Chart;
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
