package org.iprox.internal;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** Keeps two runs out of one folder. The system releases it if the process dies. */
public final class FolderLock implements AutoCloseable {
  public static final String FILE = ".lock";

  /** On POSIX systems, closing any channel to a file drops the whole process's lock on it. */
  private static final Set<Path> HELD = ConcurrentHashMap.newKeySet();

  private final Path folder;
  private final FileChannel channel;

  private FolderLock(Path folder, FileChannel channel) {
    this.folder = folder;
    this.channel = channel;
  }

  public static FolderLock acquire(Path folder) throws IOException {
    Path real = (Files.isDirectory(folder) ? folder : Files.createDirectories(folder)).toRealPath();
    if (HELD.add(real)) {
      FileChannel channel = null;
      boolean locked = false;
      try {
        channel =
            FileChannel.open(
                real.resolve(FILE), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
        locked = channel.tryLock() != null;
        if (locked) {
          return new FolderLock(real, channel);
        }
      } finally {
        if (!locked) {
          if (channel != null) {
            channel.close();
          }
          HELD.remove(real);
        }
      }
    }
    throw new IllegalArgumentException(folder + " is in use by another run.");
  }

  @Override
  public void close() throws IOException {
    channel.close();
    HELD.remove(folder);
  }
}
