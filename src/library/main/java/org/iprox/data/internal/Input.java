package org.iprox.data.internal;

import static java.util.Objects.requireNonNull;

import java.io.BufferedInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.GZIPInputStream;
import org.iprox.data.InvalidDataException;

/** Opens files, and holds the limits and the wording that all readers share. */
public final class Input {
  /** The most values in one sample. */
  public static final int MOST_FEATURES = 1 << 24;

  /** Deflate cannot shrink data by more than about 1,030 to 1. */
  public static final int MOST_INFLATION = 1100;

  private static final int GZIP_MAGIC = 0x1f8b;

  private Input() {}

  /** Reading that can fail. */
  public interface Reading<T> {
    T read() throws IOException;
  }

  /** Turns an I/O failure into one sentence about the file. */
  public static <T> T from(Object file, Reading<T> reading) {
    try {
      return reading.read();
    } catch (IOException | UncheckedIOException e) {
      Throwable cause = e instanceof UncheckedIOException ? e.getCause() : e;
      throw new InvalidDataException(
          file,
          cause instanceof EOFException
              ? "the file is truncated"
              : cause instanceof NoSuchFileException
                  ? "there is no such file or folder"
                  : cause instanceof AccessDeniedException
                      ? "permission is denied"
                      : "it is damaged or unreadable (" + requireNonNull(cause).getMessage() + ")");
    }
  }

  public static InputStream open(Path file) throws IOException {
    return inflated(Files.newInputStream(file));
  }

  /** Looks at the content, since names lie: browsers unpack downloads and keep the ".gz". */
  public static InputStream inflated(InputStream raw) throws IOException {
    InputStream in = new BufferedInputStream(raw, 1 << 16);
    try {
      in.mark(2);
      boolean gzipped = (in.read() << 8 | in.read()) == GZIP_MAGIC;
      in.reset();
      return gzipped ? new BufferedInputStream(new GZIPInputStream(in, 1 << 16), 1 << 16) : in;
    } catch (IOException e) {
      in.close();
      throw e;
    }
  }

  public static byte[] readExactly(InputStream in, int length) throws IOException {
    byte[] bytes = in.readNBytes(length);
    if (bytes.length < length) {
      throw new EOFException();
    }
    return bytes;
  }

  public static void requireMemory(Object file, long bytes) {
    long limit = Runtime.getRuntime().maxMemory() / 4 * 3;
    if (bytes > limit) {
      throw new InvalidDataException(
          file,
          String.format(
              Locale.ROOT,
              "it claims %,d bytes of samples, over the limit of %,d, three quarters of Java's"
                  + " heap; raise that with JAVA_OPTS=-Xmx...",
              bytes,
              limit));
    }
  }

  public static String lowerName(Path path) {
    return String.valueOf(path.getFileName()).toLowerCase(Locale.ROOT);
  }

  /** Whether it is something that a file manager or an archiver left behind. */
  static boolean stray(Path path) {
    String name = lowerName(path);
    return name.startsWith(".")
        || Set.of("thumbs.db", "desktop.ini", "__macosx", "@eadir").contains(name);
  }

  /** Lists the files down to a depth, sorted, and following links. */
  public static List<Path> files(Path folder, int depth) {
    List<Path> found = new ArrayList<>();
    for (Path child : children(folder)) {
      if (!Files.isDirectory(child)) {
        found.add(child);
      } else if (depth > 1) {
        found.addAll(files(child, depth - 1));
      }
    }
    return found;
  }

  public static List<Path> children(Path folder) {
    return from(
        folder,
        () -> {
          try (Stream<Path> children = Files.list(folder)) {
            return children.filter(child -> !stray(child)).sorted().toList();
          }
        });
  }

  public static List<String> numbers(int count) {
    return IntStream.range(0, count).mapToObj(String::valueOf).toList();
  }
}
