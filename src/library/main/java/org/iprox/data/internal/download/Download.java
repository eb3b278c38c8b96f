package org.iprox.data.internal.download;

import static java.util.Objects.requireNonNull;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.MalformedURLException;
import java.net.URI;
import java.net.UnknownHostException;
import java.nio.channels.Channels;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import org.apache.commons.codec.digest.DigestUtils;
import org.iprox.data.internal.ReadOptions;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Checks;

/**
 * Fetches one file so that it is either absent or complete and verified. What has arrived of it
 * waits in a hidden file for the next try.
 */
record Download(String md5, Path target, Proxies proxies, ReadOptions.Progress listener) {
  /** In a row, of those that bring nothing new. */
  private static final int ATTEMPTS = 3;

  private static final int MOST_REDIRECTS = 10;
  private static final int TIMEOUT_MILLIS = 15_000;
  private static final int RANGE_NOT_SATISFIABLE = 416;

  /** Several times the largest file that is ever asked for. */
  private static final long MOST_BYTES = 1L << 30;

  /** Tries these web folders in turn. */
  void fromAny(List<String> folders, Consumer<String> notes) throws IOException {
    List<String> failures = new ArrayList<>();
    for (String folder : folders) {
      Checks.that(
          folder.matches("https?://[^/]+.*"), "a mirror", "an http or https address", folder);
      URI address = URI.create(folder.replaceAll("/+$", "") + "/" + target.getFileName());
      notes.accept("Downloading " + address);
      try {
        from(address);
        return;
      } catch (IOException e) {
        failures.add(
            address
                + " could not be downloaded ("
                + (e instanceof FileNotFoundException ? "not found" : e.getMessage())
                + ")");
      }
    }
    throw new IOException(String.join(", and ", failures));
  }

  private void from(URI address) throws IOException {
    Path folder = Files.createDirectories(requireNonNull(target.toAbsolutePath().getParent()));
    Path partial = folder.resolve("." + target.getFileName() + ".partial");
    // One at a time in this JVM, as a file lock is the whole process's.
    synchronized (Download.class) {
      try (FileChannel file =
          FileChannel.open(
              partial,
              StandardOpenOption.CREATE,
              StandardOpenOption.READ,
              StandardOpenOption.WRITE)) {
        file.lock();
        // Another process may have fetched it in the meantime.
        if (!Files.exists(target) || !isIntact(target)) {
          complete(address, file);
          // A locked file cannot be moved everywhere.
          AtomicFiles.write(
              target, out -> Channels.newInputStream(file.position(0)).transferTo(out));
        }
        file.truncate(0);
      } finally {
        if (partial.toFile().length() == 0) {
          Files.deleteIfExists(partial);
        }
      }
    }
  }

  private boolean isIntact(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return DigestUtils.md5Hex(in).equals(md5);
    }
  }

  private void complete(URI address, FileChannel file) throws IOException {
    long most = file.size();
    for (int failures = 1; ; failures++) {
      try {
        transfer(address, file);
        String found = DigestUtils.md5Hex(Channels.newInputStream(file.position(0)));
        if (found.equals(md5)) {
          return;
        }
        file.truncate(0);
        throw new IOException("its MD5 checksum is " + found + ", not " + md5);
      } catch (UnknownHostException
          | FileNotFoundException
          | MalformedURLException
          | ClosedChannelException e) {
        throw e;
      } catch (IOException e) {
        failures = file.size() > most ? 0 : failures;
        most = Math.max(most, file.size());
        if (failures == ATTEMPTS) {
          throw e;
        }
        LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(300L * failures));
      }
    }
  }

  private void transfer(URI address, FileChannel file) throws IOException {
    HttpURLConnection connection = connect(address, file.size());
    if (connection.getResponseCode() == RANGE_NOT_SATISFIABLE) {
      return;
    }
    try (InputStream in = connection.getInputStream()) {
      if (connection.getResponseCode() != HttpURLConnection.HTTP_PARTIAL) {
        file.truncate(0);
      }
      long bytes = file.size();
      long total =
          connection.getContentLengthLong() < 0 ? -1 : bytes + connection.getContentLengthLong();
      OutputStream out = Channels.newOutputStream(file.position(bytes));
      byte[] buffer = new byte[1 << 16];
      for (int count = in.read(buffer); count >= 0 && bytes < MOST_BYTES; count = in.read(buffer)) {
        out.write(buffer, 0, count);
        bytes += count;
        listener.onProgress(String.valueOf(target.getFileName()), bytes, total);
      }
      if (bytes < Math.min(total, MOST_BYTES)) {
        throw new IOException("the transfer broke off after " + bytes + " of " + total + " bytes");
      }
    }
  }

  /** Java itself follows no redirect from http to https. */
  private HttpURLConnection connect(URI first, long from) throws IOException {
    URI address = first;
    for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      HttpURLConnection connection =
          proxies.ask(
              address,
              request -> {
                request.setConnectTimeout(TIMEOUT_MILLIS);
                request.setReadTimeout(TIMEOUT_MILLIS);
                request.setInstanceFollowRedirects(false);
                if (from > 0) {
                  request.setRequestProperty("Range", "bytes=" + from + "-");
                }
              });
      String location =
          connection.getResponseCode() / 100 == 3 ? connection.getHeaderField("Location") : null;
      if (location == null) {
        return connection;
      }
      connection.disconnect();
      URI next = address.resolve(location.replace(" ", "%20"));
      if (next.getAuthority() == null
          || !("https".equals(next.getScheme()) || address.getScheme().equals(next.getScheme()))) {
        throw new MalformedURLException("it redirects to " + next + ", which is not secure");
      }
      address = next;
    }
    throw new MalformedURLException("it redirects in a circle");
  }
}
