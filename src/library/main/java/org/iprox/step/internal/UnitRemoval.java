package org.iprox.step.internal;

import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.translate.internal.Slice;
import org.iprox.translate.internal.UnitGroups;

/**
 * Removes whole units along a ramp: each time those that matter least for what they cost. A unit's
 * salience is the mean square of the loss's first-order change without it (Molchanov et al.,
 * arXiv:1906.10771).
 */
final class UnitRemoval {
  /** The start of a ramp only gathers saliences. */
  private static final double WATCHED = 0.1;

  /** Of the widest vectors. Runtimes pad a layer's channels to these, or take a slower path. */
  private static final int LANES = 16;

  /** To fill vector lanes, the result may fall this far below the target. */
  private static final double SLACK = 0.08;

  private static final double NEWEST = 0.03;
  private static final int INTERVAL = 4;

  private final UnitGroups units;
  private final Variant variant;
  private final Vec freedom;
  private final Vec salience;

  UnitRemoval(UnitGroups units, Variant variant, Vec freedom, Vec salience) {
    this.units = units;
    this.variant = variant;
    this.freedom = freedom;
    this.salience = salience;
  }

  /** The share that is left after this update, of a ramp that ends at {@code share}. */
  static double ramp(double share, int iteration, int updates) {
    double ahead = Math.min(1, Math.max(0, (1 - (iteration + 1.0) / updates) / (1 - WATCHED)));
    return ahead == 0 ? share : StrictMath.pow(share, 1 - ahead * ahead);
  }

  /** A removed unit has a negative salience. */
  private int anchor(int group, int unit) {
    Slice first = units.groups().get(group).readers().get(0);
    return first.offset() + unit * first.perUnit();
  }

  private IntStream removable() {
    return IntStream.range(0, units.groups().size())
        .filter(group -> units.groups().get(group).removable());
  }

  private IntStream alive(int group) {
    return IntStream.range(0, units.groups().get(group).width())
        .filter(unit -> salience.get(anchor(group, unit)) >= 0);
  }

  private int[] widths() {
    int[] widths = units.widths();
    removable().forEach(group -> widths[group] = (int) alive(group).count());
    return widths;
  }

  /** Counts the units that an earlier target has removed as removed, as far as this one goes. */
  void adoptDead(Vec x) {
    int[] widths = widths();
    double target = variant.compute() * units.multiplyAdds(units.widths());
    removable()
        .forEach(
            group ->
                alive(group)
                    .forEach(
                        unit -> {
                          double[] size = {0};
                          slices(group)
                              .forEach(
                                  slice -> slice.forEach(unit, i -> size[0] += Math.abs(x.get(i))));
                          if (size[0] == 0
                              && widths[group] > 1
                              && units.multiplyAdds(widths) > target) {
                            remove(group, unit);
                            widths[group]--;
                          }
                        }));
  }

  private Stream<Slice> slices(int group) {
    UnitGroups.Group own = units.groups().get(group);
    return Stream.concat(own.makers().stream(), own.readers().stream());
  }

  /** Whether this update measures and removes. A run may also begin after the ramp's end. */
  boolean isDue(int iteration) {
    return iteration + 1 >= variant.computeUpdates()
        ? units.multiplyAdds(widths()) > variant.compute() * units.multiplyAdds(units.widths())
        : iteration % INTERVAL == 0;
  }

  void step(Vec x, Vec gradient, double scale, int iteration) {

    removable()
        .forEach(
            group ->
                alive(group)
                    .forEach(
                        unit -> {
                          double[] change = {0};
                          units
                              .groups()
                              .get(group)
                              .readers()
                              .forEach(
                                  slice ->
                                      slice.forEach(
                                          unit,
                                          i -> change[0] += scale * gradient.get(i) * x.get(i)));
                          salience.set(
                              anchor(group, unit),
                              (1 - NEWEST) * salience.get(anchor(group, unit))
                                  + NEWEST * change[0] * change[0]);
                        }));
    long dense = units.multiplyAdds(units.widths());
    for (int[] widths = widths();
        units.multiplyAdds(widths)
            > ramp(variant.compute(), iteration, variant.computeUpdates()) * dense; ) {
      int[] now = widths;
      Cut cut =
          removable()
              .filter(group -> now[group] > 1)
              .mapToObj(group -> cut(group, now, variant.compute() * dense))
              .min(Comparator.comparingDouble(Cut::price))
              .orElseThrow();
      cut.units().forEach(unit -> remove(cut.group(), unit));
      widths[cut.group()] -= cut.units().size();
    }
  }

  /** Some units, and their salience for each multiply-add that they save. */
  private record Cut(int group, List<Integer> units, double price) {}

  /**
   * Narrows a group to the next width that fills lanes, unless that would go far below the target.
   * A finer cut has a higher price.
   */
  private Cut cut(int group, int[] widths, double target) {
    int width = widths[group];
    int best = width > LANES ? LANES : width > LANES / 2 ? LANES / 4 : 1;
    int[] after = widths.clone();
    long before = units.multiplyAdds(widths);
    int step = 2 * best;
    do {
      step /= 2;
      after[group] = (width - 1) / step * step;
    } while (step > 1 && units.multiplyAdds(after) < (1 - SLACK) * target);
    List<Integer> least =
        alive(group)
            .boxed()
            .sorted(Comparator.comparingDouble(unit -> salience.get(anchor(group, unit))))
            .limit((long) width - after[group])
            .toList();
    double saved = (double) before - Math.max(target, (double) units.multiplyAdds(after));
    return new Cut(
        group,
        least,
        least.stream().mapToDouble(unit -> salience.get(anchor(group, unit))).sum()
            / saved
            * best
            / step);
  }

  private void remove(int group, int unit) {
    slices(group).forEach(slice -> slice.forEach(unit, i -> freedom.set(i, 1)));
    salience.set(anchor(group, unit), -1);
  }
}
