package org.iprox.job.internal;

/** Where a job's progress goes. */
public interface Console {
  void line(String text);

  /** A passing state, which only a terminal shows. */
  default void progress(String label, long done, long total) {}

  /** A line that a terminal does without, since its bar says as much. */
  default void logLine(String text) {
    line(text);
  }
}
