package org.iprox.data.internal;

import static java.util.Objects.requireNonNull;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.OutputStream;
import java.net.URI;
import java.net.URLConnection;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** Fetches one file so that it is either absent or complete and verified. */
final class Download {
  private static final int ATTEMPTS = 3;
  private static final int TIMEOUT_MILLIS = 15_000;

  /** Several times the largest file that is ever asked for. */
  private static final long MOST_BYTES = 1L << 30;

  private Download() {}

  static void fetch(URI address, String md5, Path target, ReadOptions.Progress listener)
      throws IOException {
    Path folder = Files.createDirectories(requireNonNull(target.toAbsolutePath().getParent()));
    for (int attempt = 1; ; attempt++) {
      // A name of its own, since another process may be fetching the same file.
      Path partial = Files.createTempFile(folder, ".download", ".partial");
      try {
        String found = transfer(address, partial, target.getFileName().toString(), listener);
        if (!found.equals(md5)) {
          throw new IOException("its MD5 checksum is " + found + ", not " + md5);
        }
        Files.move(partial, target, StandardCopyOption.ATOMIC_MOVE);
        return;
      } catch (IOException e) {
        if (attempt == ATTEMPTS
            || e instanceof UnknownHostException
            || e instanceof FileNotFoundException) {
          throw e;
        }
        LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(300L * attempt));
      } finally {
        Files.deleteIfExists(partial);
      }
    }
  }

  private static String transfer(
      URI address, Path partial, String name, ReadOptions.Progress listener) throws IOException {
    URLConnection connection = address.toURL().openConnection();
    connection.setConnectTimeout(TIMEOUT_MILLIS);
    connection.setReadTimeout(TIMEOUT_MILLIS);
    try (DigestInputStream in =
            new DigestInputStream(connection.getInputStream(), MessageDigest.getInstance("MD5"));
        OutputStream out = Files.newOutputStream(partial)) {
      byte[] buffer = new byte[1 << 16];
      long bytes = 0;
      for (int count = in.read(buffer); count >= 0 && bytes < MOST_BYTES; count = in.read(buffer)) {
        out.write(buffer, 0, count);
        bytes += count;
        listener.onProgress(name, bytes, connection.getContentLengthLong());
      }
      return HexFormat.of().formatHex(in.getMessageDigest().digest());
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("this Java has no MD5", e);
    }
  }
}
