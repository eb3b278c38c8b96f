package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.CHECKPOINT_SECONDS;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.MASTER;
import static org.iprox.job.internal.Setting.MIRROR;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.STATIONARITY;
import static org.iprox.job.internal.Setting.THREADS;
import static org.iprox.job.internal.Setting.WORKERS;

import java.io.IOException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Checks;
import org.iprox.internal.FolderLock;
import org.jspecify.annotations.Nullable;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;
import org.nd4j.shade.jackson.databind.SerializationFeature;

/** A run's folder: held by one process, and never taken over by another run. */
final class RunFolder implements AutoCloseable {
  static final int FORMAT = 1;

  private static final String RECORD = "run.json";
  private static final ObjectMapper JSON =
      new ObjectMapper().enable(SerializationFeature.INDENT_OUTPUT);

  /**
   * These say how or where a run is computed, not what it computes. Data may move; its fingerprint
   * tells whether it is the same.
   */
  private static final Set<Setting<?>> MAY_CHANGE =
      Set.of(
          EPOCHS,
          PATIENCE,
          WORKERS,
          THREADS,
          ENGINE,
          MASTER,
          MIRROR,
          CHECKPOINT_SECONDS,
          STATIONARITY,
          DATA);

  private final Path path;
  private final FolderLock lock;
  private @Nullable JsonNode stored;

  RunFolder(Path path, boolean resume) throws IOException {
    this.path = path;
    if (Files.exists(path) && !Files.isDirectory(path)) {
      throw new IllegalArgumentException(path + " is a file, but --out needs a folder.");
    }
    boolean isRun = Files.exists(path.resolve(RECORD));
    if (!isRun) {
      requireEmpty();
    }
    try {
      this.lock = FolderLock.acquire(path);
    } catch (FileSystemException e) {
      throw new IllegalArgumentException(path + " cannot be written: " + e, e);
    }
    try {
      if (Files.exists(path.resolve(RECORD))) {
        stored = readRecord(resume);
      }
    } catch (IllegalArgumentException e) {
      lock.close();
      throw e;
    }
  }

  private void requireEmpty() throws IOException {
    try (Stream<Path> files = Files.exists(path) ? Files.list(path) : Stream.empty()) {
      if (files
          .map(file -> file.getFileName().toString())
          .anyMatch(
              name -> !Set.of(FolderLock.FILE, RECORD + ".partial", ".DS_Store").contains(name))) {
        throw new IllegalArgumentException(
            path + " is not empty, and holds no run to resume. Choose another --out.");
      }
    }
  }

  private JsonNode readRecord(boolean resume) {
    if (!resume) {
      throw new IllegalArgumentException(
          path + " already holds a run. Add --resume to go on with it, or choose another --out.");
    }
    Path file = path.resolve(RECORD);
    JsonNode record =
        Input.from(file, () -> JSON.readTree(TextFile.decode(Files.readAllBytes(file))));
    Checks.format(file, record.path("format").asInt(), FORMAT);
    if (!record.path("given").isObject() || !record.path("settings").isObject()) {
      throw new InvalidDataException(file, "it is damaged, as the run's settings are missing");
    }
    return record;
  }

  Path path() {
    return path;
  }

  boolean isResumed() {
    return stored != null;
  }

  /** Returns the run's settings, from the flags and the stored run, which must not conflict. */
  JobSettings resolve(JobSettings flags) {
    if (stored == null) {
      return Defaults.resolve(flags, JobSettings.NONE);
    }
    // How many workers there were by default says something of that machine, not of the run.
    JobSettings resumed =
        JobSettings.fromJson(stored.path("given"))
            .over(
                JobSettings.fromJson(stored.path("settings"))
                    .only(setting -> !setting.equals(WORKERS))
                    .asDefaults());
    for (String name : flags.toMap().keySet()) {
      Setting<?> setting = Setting.named(name);
      Object asked = flags.get(setting);
      boolean same = resumed.find(setting).map(asked::equals).orElse(asked.equals(false));
      // A patience may change, but a new one would take samples out of the training data.
      if (!same
          && (!MAY_CHANGE.contains(setting)
              || (setting.equals(PATIENCE) && !resumed.has(PATIENCE)))) {
        throw new IllegalArgumentException(
            "Cannot resume %s: %s was %s in that run, which conflicts with %s."
                .formatted(
                    path,
                    setting.flag(),
                    resumed.toMap().getOrDefault(name, "not set"),
                    Setting.stored(asked)));
      }
    }
    return Defaults.resolve(flags.only(MAY_CHANGE::contains), resumed);
  }

  void requireData(long fingerprint) {
    if (stored != null && stored.path("dataFingerprint").asLong() != fingerprint) {
      throw new IllegalArgumentException(
          "Cannot resume "
              + path
              + ": --data conflicts with that run, which was trained on other data.");
    }
  }

  void record(JobSettings settings, long fingerprint) throws IOException {
    writeJson(
        RECORD,
        new TreeMap<>(
            Map.of(
                "format",
                FORMAT,
                "given",
                settings.only(settings::isGiven).toMap(),
                "settings",
                settings.toMap(),
                "dataFingerprint",
                fingerprint)));
  }

  /**
   * After a refusal, puts the record back as it was, so that the corrected command can use the
   * folder.
   */
  void restoreRecord() throws IOException {
    if (stored != null) {
      writeJson(RECORD, stored);
      return;
    }
    try (Stream<Path> files =
        Files.exists(checkpoints()) ? Files.list(checkpoints()) : Stream.empty()) {
      if (files.anyMatch(file -> !file.endsWith(FolderLock.FILE))) {
        return;
      }
    }
    for (Path file :
        List.of(checkpoints().resolve(FolderLock.FILE), checkpoints(), path.resolve(RECORD))) {
      Files.deleteIfExists(file);
    }
  }

  Path checkpoints() {
    return path.resolve("checkpoints");
  }

  void writeJson(String name, Object value) throws IOException {
    AtomicFiles.write(path.resolve(name), JSON.writeValueAsString(value) + "\n");
  }

  @Override
  public void close() throws IOException {
    lock.close();
  }

  Path history() {
    return path.resolve("history.csv");
  }
}
