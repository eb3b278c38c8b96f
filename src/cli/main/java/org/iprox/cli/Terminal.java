package org.iprox.cli;

import java.io.PrintWriter;
import java.time.Duration;
import java.util.HashSet;
import java.util.Locale;
import java.util.Set;
import org.iprox.job.internal.Console;
import org.iprox.report.internal.Tables;
import org.jspecify.annotations.Nullable;

/** Standard error: one progress bar on a terminal, and plain lines anywhere. */
final class Terminal implements Console {
  private static final int COLUMNS = 79;
  private static final int BAR = 16;
  private static final long REDRAW_NANOS = 100_000_000;
  private static final String ERASE_LINE = "\r\u001b[K";

  /** Java cannot tell whether standard error is a terminal, so the launcher says. */
  private final boolean interactive = Boolean.getBoolean("iprox.terminal");

  private final PrintWriter err;
  private @Nullable Set<String> said;
  private long drawn = System.nanoTime();
  private long began;
  private long doneAtFirst;
  private long lastDone = Long.MAX_VALUE;

  Terminal(PrintWriter err) {
    this.err = err;
  }

  @Override
  public synchronized void line(String text) {
    if (said != null && !isNews(said, text)) {
      return;
    }
    err.println((interactive ? ERASE_LINE : "") + Tables.printable(text));
  }

  @Override
  public void logLine(String text) {
    if (!interactive) {
      line(text);
    }
  }

  @Override
  public synchronized void progress(String label, long done, long total) {
    if (!interactive || total <= 0) {
      return;
    }
    long now = System.nanoTime();
    if (done < lastDone) {
      began = now;
      doneAtFirst = done;
    }
    lastDone = done < total ? done : Long.MAX_VALUE;
    if (done >= total) {
      err.print(ERASE_LINE);
      err.flush();
    } else if (now - drawn > REDRAW_NANOS && done > doneAtFirst) {
      drawn = now;
      // The cursor goes back, so that a logged warning overwrites the bar.
      err.print(
          ERASE_LINE
              + bar(
                  label,
                  (double) done / (double) total,
                  Duration.ofNanos(now - began)
                      .dividedBy(done - doneAtFirst)
                      .multipliedBy(total - done))
              + "\r");
      err.flush();
    }
  }

  static String bar(String label, double share, Duration left) {
    int filled = (int) (BAR * share);
    String line =
        String.format(
            Locale.ROOT,
            "[%s%s] %2d%%  %s:%02d left  %s",
            "#".repeat(filled),
            "-".repeat(BAR - filled),
            (int) (100 * share),
            left.toHours() > 0
                ? String.format(Locale.ROOT, "%d:%02d", left.toHours(), left.toMinutesPart())
                : left.toMinutes(),
            left.toSecondsPart(),
            Tables.printable(label));
    return line.substring(0, Math.min(COLUMNS, line.length()));
  }

  /** The JVM has just printed it, and has no option to leave it out. */
  static void eraseIncubatorWarning() {
    if (Boolean.getBoolean("iprox.terminal")
        && ModuleLayer.boot().findModule("jdk.incubator.vector").isPresent()) {
      System.err.print("\u001b[A" + ERASE_LINE);
    }
  }

  /**
   * For a file that is read in parts, each of which may have the same to say. After many different
   * lines it falls silent.
   */
  Terminal withoutRepeats() {
    said = new HashSet<>();
    return this;
  }

  private static boolean isNews(Set<String> said, String text) {
    return said.size() < 50 ? said.add(text) : text.startsWith("Warning");
  }
}
