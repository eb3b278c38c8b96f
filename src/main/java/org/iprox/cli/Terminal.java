package org.iprox.cli;

import java.io.PrintWriter;
import org.iprox.job.internal.Console;
import org.iprox.report.internal.Tables;

/** Standard error: a progress bar on a terminal, and plain lines anywhere. */
final class Terminal implements Console {
  private static final int BAR = 30;
  private static final long REDRAW_NANOS = 100_000_000;
  private static final String ERASE_LINE = "\r\u001b[K";

  /** Java cannot tell whether standard error is a terminal, so the launcher says. */
  private final boolean interactive = Boolean.getBoolean("iprox.terminal");

  private final PrintWriter err;
  private long drawn = System.nanoTime();

  Terminal(PrintWriter err) {
    this.err = err;
  }

  @Override
  public synchronized void line(String text) {
    err.println((interactive ? ERASE_LINE : "") + Tables.printable(text));
  }

  @Override
  public synchronized void progress(String label, long done, long total) {
    if (interactive && total > 0 && System.nanoTime() - drawn > REDRAW_NANOS) {
      drawn = System.nanoTime();
      int filled = (int) Math.min(BAR, BAR * done / total);
      err.print(
          ERASE_LINE
              + label
              + " ["
              + "#".repeat(filled)
              + "-".repeat(BAR - filled)
              + "] "
              + Math.min(100, 100 * done / total)
              + "%");
      err.flush();
    }
  }
}
