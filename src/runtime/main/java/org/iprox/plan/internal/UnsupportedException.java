package org.iprox.plan.internal;

import org.jspecify.annotations.Nullable;

/** Something that the compiled engine does not know to compute correctly. */
public final class UnsupportedException extends RuntimeException {
  private static final long serialVersionUID = 1;

  private final @Nullable Site site;

  public UnsupportedException(String obstacle) {
    this(obstacle, null);
  }

  /** With a site, only that part of the network is the obstacle. */
  public UnsupportedException(String obstacle, @Nullable Site site) {
    super(site == null ? obstacle : site + " " + obstacle);
    this.site = site;
  }

  public static void unless(boolean supported, String obstacle) {
    if (!supported) {
      throw new UnsupportedException(obstacle);
    }
  }

  public @Nullable Site site() {
    return site;
  }

  public String obstacle() {
    return String.valueOf(getMessage());
  }
}
