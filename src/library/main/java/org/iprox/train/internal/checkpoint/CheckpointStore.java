package org.iprox.train.internal.checkpoint;

import java.io.BufferedInputStream;
import java.io.DataInput;
import java.io.DataInputStream;
import java.io.DataOutput;
import java.io.DataOutputStream;
import java.io.EOFException;
import java.io.FileInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.CRC32;
import java.util.zip.CheckedInputStream;
import java.util.zip.CheckedOutputStream;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Checks;
import org.iprox.internal.FolderLock;
import org.iprox.train.internal.Settings;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The newest two checkpoints in a folder. In every format version a file is the magic number, the
 * version, the content, and a CRC-32 of all that.
 */
public final class CheckpointStore implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(Settings.LOGGER);
  private static final long MAGIC = 0x4950524f58434b50L; // "IPROXCKP"
  private static final int FORMAT = 2;
  private static final Pattern NAME = Pattern.compile("checkpoint-\\d{9}\\.ckpt");

  private final Path folder;

  private final FolderLock lock;
  private @Nullable Path lastGood;

  /** What a checkpoint holds after the settings. */
  public interface State {
    /** What a resumed run has to share with its checkpoint. */
    Map<String, String> identity();

    void write(DataOutput out) throws IOException;

    void read(DataInput in, int format) throws IOException;
  }

  public CheckpointStore(Path folder) throws IOException {
    this.folder = folder;
    this.lock = FolderLock.acquire(folder);
  }

  /**
   * Finds the newest good checkpoint and returns its settings, or none if there is no checkpoint.
   */
  public Map<String, String> open(boolean resume) throws IOException {
    List<Path> files = newestFirst();
    if (files.isEmpty()) {
      return Map.of();
    }
    if (!resume) {
      throw new IllegalArgumentException(
          folder + " holds another run's checkpoints. Resume that run, or choose another folder.");
    }
    for (Path file : files) {
      if (intact(file)) {
        lastGood = file;
        try (DataInputStream in = stream(file)) {
          readFormat(file, in);
          return readSettings(in);
        }
      }
      LOG.warn("{} is damaged; trying the checkpoint before it.", file);
    }
    throw new IllegalArgumentException(
        "Every checkpoint in " + folder + " is damaged. Remove them to start again.");
  }

  public void save(State state) throws IOException {
    List<Path> older = newestFirst();
    long number =
        older.isEmpty()
            ? 1
            : Long.parseLong(older.get(0).getFileName().toString().replaceAll("\\D", "")) + 1;
    Path file = folder.resolve(String.format(Locale.ROOT, "checkpoint-%09d.ckpt", number));
    AtomicFiles.write(
        file,
        raw -> {
          CheckedOutputStream checked = new CheckedOutputStream(raw, new CRC32());
          DataOutputStream out = new DataOutputStream(checked);
          out.writeLong(MAGIC);
          out.writeInt(FORMAT);
          Map<String, String> identity = state.identity();
          out.writeInt(identity.size());
          for (Map.Entry<String, String> setting : identity.entrySet()) {
            out.writeUTF(setting.getKey());
            out.writeUTF(setting.getValue());
          }
          state.write(out);
          out.writeInt((int) checked.getChecksum().getValue());
        });
    for (Path old : older) {
      if (!old.equals(lastGood)) {
        Files.delete(old);
      }
    }
    lastGood = file;
  }

  private List<Path> newestFirst() throws IOException {
    try (Stream<Path> files = Files.list(folder)) {
      return files
          .filter(file -> NAME.matcher(file.getFileName().toString()).matches())
          .sorted(Comparator.reverseOrder())
          .toList();
    }
  }

  private static boolean intact(Path file) throws IOException {
    try (CheckedInputStream checked =
        new CheckedInputStream(
            new BufferedInputStream(new FileInputStream(file.toFile())), new CRC32())) {
      DataInputStream in = new DataInputStream(checked);
      if (in.readLong() != MAGIC) {
        return false;
      }
      in.skipNBytes(Files.size(file) - Long.BYTES - Integer.BYTES);
      return (int) checked.getChecksum().getValue() == in.readInt();
    } catch (EOFException e) {
      return false;
    }
  }

  private static DataInputStream stream(Path file) throws IOException {
    return new DataInputStream(new BufferedInputStream(new FileInputStream(file.toFile())));
  }

  private static int readFormat(Path file, DataInputStream in) throws IOException {
    in.skipNBytes(Long.BYTES);
    int format = in.readInt();
    Checks.format(file, format, FORMAT);
    return format;
  }

  private static Map<String, String> readSettings(DataInputStream in) throws IOException {
    Map<String, String> stored = new TreeMap<>();
    for (int left = in.readInt(); left > 0; left--) {
      stored.put(in.readUTF(), in.readUTF());
    }
    return stored;
  }

  /**
   * Reads the checkpoint that {@link #open} has found, if any. The settings say what parts it has.
   */
  public void restore(State state) throws IOException {
    if (lastGood == null) {
      return;
    }
    try (DataInputStream in = stream(lastGood)) {
      int format = readFormat(lastGood, in);
      Map<String, String> stored = readSettings(in);
      Map<String, String> identity = state.identity();
      for (String name :
          Stream.concat(stored.keySet().stream(), identity.keySet().stream()).toList()) {
        String before = stored.getOrDefault(name, "absent");
        String present = identity.getOrDefault(name, "absent");
        if (!present.equals(before)) {
          throw new IllegalArgumentException(
              "Cannot resume from %s: %s was %s there, but is %s now."
                  .formatted(lastGood, name, before, present));
        }
      }
      state.read(in, format);
    }
  }

  @Override
  public void close() throws IOException {
    lock.close();
  }
}
