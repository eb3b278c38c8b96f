package org.iprox.internal;

/** Phrases that messages share. */
public final class Words {
  private Words() {}

  /** Returns "1 batch" or "2 batches". */
  public static String count(long count, String noun) {
    return count + " " + noun + (count == 1 ? "" : noun.matches(".*(tch|s)") ? "es" : "s");
  }
}
