package org.iprox.updater;

import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Predicate;
import java.util.function.ToLongFunction;
import org.iprox.internal.Checks;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Plan;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.Variant;
import org.iprox.translate.internal.ChannelGraph;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.Slice;
import org.iprox.translate.internal.UnitGroups;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.regularization.Regularization;

/**
 * Works out, for an attached network, which parameters each target covers, and gives that to its
 * first hook.
 */
final class Scopes {
  private Scopes() {}

  static void assign(Network network, List<List<Long>> shapes) {
    List<Layout.Slot> learned =
        Layout.of(network).slots().stream()
            .filter(slot -> slot.role() == Layout.Role.LEARNED)
            .toList();
    Map<Variant, List<Layout.Slot>> targets = new LinkedHashMap<>();
    for (Layout.Slot slot : learned) {
      if (slot.updater() instanceof InertialProx prox && prox.variant().prunes()) {
        targets.computeIfAbsent(prox.variant(), unused -> new ArrayList<>()).add(slot);
      }
    }
    warnIfMostHaveNone(network, learned, targets.values().stream().flatMap(List::stream).toList());
    targets.forEach(
        (variant, slots) -> {
          List<Layout.Slot> weights = slots.stream().filter(Scopes::isWeight).toList();
          if (weights.isEmpty()) {
            return;
          }
          String first = weights.get(0).owner();
          // The round begins with the first hook, so batch norm before that is left out.
          List<Layout.Slot> covered =
              slots.stream().dropWhile(slot -> !slot.owner().equals(first)).toList();
          Scope scope =
              new Scope(
                  (int) network.model().params().length(),
                  ranges(covered),
                  ranges(weights),
                  variant.compute() < 1 ? units(network, variant, ranges(covered), shapes) : null,
                  variant.compute() < 1 && !shapes.isEmpty() ? shapes : null);
          give(weights.get(0).regularization(), scope);
          network
              .configurationOf(first)
              .ifPresent(
                  saved -> give(saved.getRegularizationByParam(weights.get(0).name()), scope));
        });
  }

  /** Transfer learning's own way of setting an updater does not reach into wrappers. */
  private static void warnIfMostHaveNone(
      Network network, List<Layout.Slot> learned, List<Layout.Slot> targeted) {
    ToLongFunction<List<Layout.Slot>> count =
        slots -> slots.stream().mapToLong(slot -> slot.to() - slot.from()).sum();
    double share = (double) count.applyAsLong(targeted) / (double) count.applyAsLong(learned);
    if (share > 0 && share < 0.5) {
      Attacher.warnOnce(
          network.layers(),
          String.format(
              Locale.ROOT,
              "Only %.1f%% of the trainable weights have a target, and the others stay dense. To"
                  + " give it to every layer, call InertialProx.attach(net, updater).",
              100 * share));
    }
  }

  /**
   * Biases may have a hook too, for their regularizer; only those of weights say whether L2
   * applies.
   */
  private static boolean isWeight(Layout.Slot slot) {
    return !slot.layer().getConfig().isPretrainParam(slot.name())
        && slot.regularization().stream()
            .anyMatch(hook -> hook instanceof ProxHook own && own.l2() != null);
  }

  private static List<Scope.Range> ranges(List<Layout.Slot> slots) {
    return slots.stream()
        .filter(slot -> slot.to() > slot.from())
        .map(slot -> new Scope.Range(slot.from(), slot.to()))
        .toList();
  }

  private static void give(@Nullable List<Regularization> list, Scope scope) {
    if (list != null && !list.isEmpty()) {
      list.replaceAll(hook -> hook instanceof ProxHook own ? own.within(scope) : hook);
    }
  }

  /** Units whose parameters lie outside the scope, as in a frozen layer, stay. */
  private static UnitGroups units(
      Network network, Variant variant, List<Scope.Range> covered, List<List<Long>> shapes) {
    Plan plan = PlanCompiler.describe(network);
    ChannelGraph graph = new ChannelGraph(plan, InputShapes.dimensions(plan, shapes));
    UnitGroups all = graph.groups();
    Predicate<Slice> inside =
        slice ->
            covered.stream()
                .anyMatch(range -> range.from() <= slice.offset() && slice.offset() < range.to());
    UnitGroups units =
        new UnitGroups(
            all.groups().stream()
                .map(
                    group -> {
                      boolean removable =
                          group.removable()
                              && !group.readers().isEmpty()
                              && group.readers().stream().allMatch(inside)
                              && inside.test(group.makers().get(0));
                      return new UnitGroups.Group(
                          group.width(),
                          removable,
                          removable ? group.makers().stream().filter(inside).toList() : List.of(),
                          removable ? group.readers() : List.of());
                    })
                .toList(),
            all.costs());
    Checks.that(
        variant.compute() >= units.leastShare(),
        "compute",
        "at least "
            + new java.math.BigDecimal(units.leastShare())
                .round(new java.math.MathContext(3, java.math.RoundingMode.UP))
                .toPlainString()
            + " for this network, which leaves one unit in each layer that can lose any"
            + (graph.blockers().isEmpty()
                ? ""
                : " (channels stay where " + String.join(", and where ", graph.blockers()) + ")"),
        variant.compute());
    return units;
  }
}
