package org.iprox.study.internal;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.FolderLock;
import org.iprox.job.internal.Console;
import org.iprox.report.internal.Chart;
import org.iprox.report.internal.Page;
import org.iprox.report.internal.Tables;

/** Runs a study by its name, in a folder of its own. */
public final class Studies {
  private Studies() {}

  /** Runs the named study, writes its figure, table and page, and returns the table as text. */
  public static String run(Study.Request request, Console console) throws IOException {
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
      Study.Findings findings = study.conduct();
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
}
