package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Extent;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.UnsupportedException;

/**
 * Works out which inputs a plan takes, since DL4J's configuration does not hold their size. Each
 * operation says what it takes for what is wanted of its result, from the outputs back.
 */
public final class InputShapes {
  private static final int USUAL_SIDE = 32;
  private static final int LONGEST_SIDE = 1024;

  /**
   * Branches that meet again, and parts that DL4J computes, may rule sizes out that each operation
   * allows.
   */
  private static final int MOST_CANDIDATES = 256;

  private final Plan plan;
  private final List<List<Extent>> extents;

  public InputShapes(Plan plan) {
    this.plan = plan;
    int count = plan.nodes().size();
    long[] widths = new long[count];
    Arrays.setAll(
        widths,
        node ->
            plan.op(node)
                .width(
                    plan.nodes().get(node).inputs().stream()
                        .mapToLong(input -> widths[input])
                        .toArray()));
    List<List<Extent>> wanted = new ArrayList<>(Collections.nCopies(count, List.of()));
    for (int index = count - 1; index >= 0; index--) {
      Plan.Node node = plan.nodes().get(index);
      for (int i = 0; i < node.inputs().size(); i++) {
        int input = node.inputs().get(i);
        List<Extent> taken = node.op().takes(wanted.get(index), i);
        if (node.op().effect() == Op.Effect.CONCATENATES && !taken.isEmpty()) {
          taken = share(taken, node.inputs().stream().mapToLong(part -> widths[part]).toArray(), i);
        }
        wanted.set(input, Extent.common(wanted.get(input), taken));
      }
    }
    extents =
        wanted.subList(0, plan.inputs().size()).stream()
            .map(sample -> Extent.withAxes(sample, Math.max(1, sample.size())))
            .toList();
  }

  /**
   * One part of a concatenation. Only the sum of those without a width is known, so any split will
   * do, and theirs stay open.
   */
  private static List<Extent> share(List<Extent> whole, long[] widths, int part) {
    long unknown = Arrays.stream(widths).filter(width -> width == 0).count();
    if (widths[part] > 0 || whole.get(0).least() != whole.get(0).most()) {
      return Extent.withChannels(whole, widths[part]);
    }
    boolean first = Arrays.stream(widths, 0, part).allMatch(width -> width > 0);
    Extent own =
        Extent.of(
            first
                ? Math.max(1, whole.get(0).least() - Arrays.stream(widths).sum() - unknown + 1)
                : 1);
    return Stream.concat(Stream.of(unknown > 1 ? own.opened() : own), whole.stream().skip(1))
        .toList();
  }

  /** The plan with the roundest shapes that it accepts, if any can be found. */
  Plan shaped() {
    List<List<Long>> samples =
        first(Comparator.comparingLong(side -> -Math.min(USUAL_SIDE, Long.lowestOneBit(side))))
            .map(Dimensions::inputs)
            .orElse(null);
    return samples == null
        ? plan
        : new Plan(
            plan.nodes(),
            IntStream.range(0, samples.size())
                .mapToObj(
                    input ->
                        new Plan.Shape(
                            samples.get(input),
                            IntStream.range(0, samples.get(input).size())
                                .filter(axis -> isOpen(input, axis))
                                .boxed()
                                .toList()))
                .toList(),
            plan.outputs());
  }

  /** The dimensions for these shapes or, if there are none, for the plan's own. */
  public static Dimensions dimensions(Plan plan, List<List<Long>> known) {
    if (known.isEmpty() && plan.samples().isEmpty()) {
      throw new IllegalArgumentException(
          "The shape of the network's input cannot be told from its configuration.");
    }
    try {
      return new Dimensions(plan, known.isEmpty() ? plan.samples() : known);
    } catch (UnsupportedException e) {
      throw new IllegalArgumentException(
          "The network cannot take samples of the shape " + known + ": " + e.obstacle() + ".", e);
    }
  }

  /** Whether the first input has only one size on each axis. */
  public boolean isExact() {
    return extents.get(0).stream().allMatch(axis -> axis.least() == axis.most());
  }

  public boolean isBounded() {
    return extents.get(0).stream().allMatch(axis -> axis.most() < Integer.MAX_VALUE);
  }

  /** The dimensions at the smallest sizes that the plan accepts. */
  public Dimensions smallest() {
    return first(Comparator.naturalOrder()).orElseGet(() -> dimensions(plan, List.of()));
  }

  /** Whether an axis counts pixels or steps, and not channels. Those may be last. */
  private boolean isOpen(int input, int axis) {
    List<Extent> sample = extents.get(input);
    boolean last = plan.hasChannelsLast(input);
    return sample.get(axis).open()
        || sample.get(axis).equals(Extent.ANY)
        || axis != (last ? sample.size() - 1 : 0);
  }

  private Optional<Dimensions> first(Comparator<Long> order) {
    List<List<List<Long>>> sides =
        IntStream.range(0, extents.size())
            .mapToObj(
                input ->
                    IntStream.range(0, extents.get(input).size())
                        .mapToObj(
                            axis ->
                                candidates(
                                    extents.get(input).get(axis), isOpen(input, axis), order))
                        .toList())
            .toList();
    int most = sides.stream().flatMap(List::stream).mapToInt(List::size).max().orElse(0);
    return IntStream.range(0, Math.min(most, MOST_CANDIDATES))
        .mapToObj(
            rank ->
                Dimensions.ifTheyFit(
                    plan,
                    sides.stream()
                        .map(
                            sample ->
                                sample.stream()
                                    .map(axis -> axis.get(Math.min(rank, axis.size() - 1)))
                                    .toList())
                        .toList()))
        .flatMap(Optional::stream)
        .findFirst();
  }

  private static List<Long> candidates(Extent extent, boolean open, Comparator<Long> order) {
    long last =
        open
            ? Math.max(extent.least(), Math.min(extent.most(), extent.least() + LONGEST_SIDE))
            : extent.least();
    return LongStream.rangeClosed(0, (last - extent.least()) / extent.step())
        .mapToObj(i -> extent.least() + i * extent.step())
        .sorted(order)
        .toList();
  }
}
