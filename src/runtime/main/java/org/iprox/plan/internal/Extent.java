package org.iprox.plan.internal;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The sizes that an axis may have: from the least to the most, in steps. A list of them is what is
 * known of a sample's shape, and an empty one says nothing.
 *
 * @param open whether other sizes may do although a sample's channels stand there, as for an
 *     embedding's words
 */
public record Extent(long least, long most, long step, boolean open) {
  /** Every size from here on stands for "no limit". */
  private static final long ENDLESS = 1L << 40;

  public static final Extent ANY = new Extent(1, ENDLESS, 1, false);

  public static Extent of(long size) {
    return new Extent(size, size, 1, false);
  }

  /** Sizes below 1 are left out. */
  static Extent of(long least, long most, long step) {
    return new Extent(
        least < 1 ? 1 + Math.floorMod(least - 1, step) : least,
        Math.min(most, ENDLESS),
        step,
        false);
  }

  public Extent opened() {
    return new Extent(least, most, step, true);
  }

  public boolean has(long size) {
    return size >= least && size <= most && (size - least) % step == 0;
  }

  public Extent plus(long more) {
    return of(least + more, most + more, step);
  }

  /** The sizes whose multiple by this factor is one of these. */
  Extent divided(long factor) {
    Extent multiples = common(of(factor, ENDLESS, factor));
    return of(
        multiples.least / factor,
        multiples.most == ENDLESS ? ENDLESS : multiples.most / factor,
        Math.max(1, multiples.step / factor));
  }

  /** The sizes in both or, if there are none, those that are no guess. */
  private Extent common(Extent other) {
    long first = least + Math.max(0, (other.least - least + step - 1) / step) * step;
    for (long size = first; size < first + step * other.step && size <= most; size += step) {
      if (other.has(size)) {
        long divisor =
            BigInteger.valueOf(step).gcd(BigInteger.valueOf(other.step)).longValueExact();
        return new Extent(
            size, Math.min(most, other.most), step / divisor * other.step, open || other.open);
      }
    }
    return open ? other : this;
  }

  /**
   * What two readers of one result can agree on. Where their ranks differ, the higher one is right.
   */
  public static List<Extent> common(List<Extent> one, List<Extent> other) {
    return one.size() != other.size()
        ? one.size() > other.size() ? one : other
        : IntStream.range(0, one.size())
            .mapToObj(axis -> one.get(axis).common(other.get(axis)))
            .toList();
  }

  /** Cut off or filled up to so many axes. */
  public static List<Extent> withAxes(List<Extent> sample, int axes) {
    return IntStream.range(0, axes)
        .mapToObj(axis -> axis < sample.size() ? sample.get(axis) : ANY)
        .toList();
  }

  public static List<Extent> withChannels(List<Extent> sample, long channels) {
    return Stream.concat(Stream.of(channels > 0 ? of(channels) : ANY), sample.stream().skip(1))
        .toList();
  }

  /** The channels, and so many spatial axes after a change. */
  static List<Extent> spatial(
      List<Extent> sample, int axes, BiFunction<Extent, Integer, Extent> change) {
    List<Extent> all = new ArrayList<>(withAxes(sample, axes + 1));
    for (int axis = 0; axis < axes; axis++) {
      all.set(axis + 1, change.apply(all.get(axis + 1), axis));
    }
    return all;
  }
}
