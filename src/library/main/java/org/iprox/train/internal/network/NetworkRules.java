package org.iprox.train.internal.network;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.GradientNormalization;
import org.iprox.engine.internal.Loans;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.server.internal.gradient.Segment;
import org.iprox.server.internal.rule.Clipping;
import org.iprox.server.internal.rule.Moments;
import org.iprox.server.internal.rule.Part;
import org.iprox.server.internal.rule.SolverRule;
import org.iprox.server.internal.rule.StepRule;
import org.iprox.server.internal.rule.StockTerm;
import org.iprox.step.internal.Penalty;
import org.iprox.step.internal.Scope;
import org.iprox.step.internal.StockSteps;
import org.iprox.step.internal.Variant;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.regularization.Regularization;

/**
 * Chooses the fastest rule that steps a network as DL4J's solver would, and moves the updaters'
 * state.
 */
final class NetworkRules {
  private final Network network;
  private final Layout layout;
  private final List<Layout.Slot> learned;
  private final StepRule rule;
  private @Nullable Moments moments;

  /**
   * With {@code inPlace}, the rule steps the network's own parameters, which a layer may change
   * too.
   */
  NetworkRules(Network network, Layout layout, boolean inPlace, Loans loans) {
    this.network = network;
    this.layout = layout;
    this.learned =
        layout.slots().stream().filter(slot -> slot.role() == Layout.Role.LEARNED).toList();

    DataType type = network.model().params().dataType();
    Supplier<Vec> zeros =
        () -> loans.zeros((int) network.model().params().length(), type != DataType.FLOAT);
    Vec weights = zeros.get();
    List<Segment> segments = learned.stream().map(NetworkRules::segment).toList();
    boolean onHeap =
        !inPlace
            && Arrays.stream(network.layers())
                .map(layer -> layer.conf().getLayer().getConstraints())
                .allMatch(constraints -> constraints == null || constraints.isEmpty())
            && layout.slots().stream().allMatch(NetworkRules::isOrdinary);
    List<Part> parts = learned.stream().map(this::part).toList();
    boolean fits =
        type == DataType.FLOAT
            || (type == DataType.DOUBLE && SolverRule.isPublished(parts, clippings()));
    if (onHeap && fits && !learned.isEmpty() && learned.stream().allMatch(this::isKnown)) {
      moments = new Moments(zeros, this::blocks);
      rule =
          new SolverRule(
              weights, zeros, moments, parts, clippings(), layout.statistics(), scopes());
    } else {
      rule = new Dl4jRule(network, layout, weights, segments);
    }
    absorb();
  }

  StepRule rule() {
    return rule;
  }

  private static Segment segment(Layout.Slot slot) {
    Penalty penalty =
        slot.regularization().stream()
            .filter(Penalty.Provider.class::isInstance)
            .map(hook -> ((Penalty.Provider) hook).penaltyFor(slot.to() - slot.from()))
            .findAny()
            .orElse(null);
    return UpdaterTraits.segment(slot.from(), slot.to(), slot::updater, penalty);
  }

  private static boolean isOrdinary(Layout.Slot slot) {
    return slot.role() == Layout.Role.FROZEN
        ? slot.regularization().isEmpty()
        : !slot.layer().getConfig().isPretrainParam(slot.name());
  }

  private boolean isKnown(Layout.Slot slot) {
    return (slot.updater() instanceof InertialProx || StockSteps.knows(slot.updater()))
        && slot.regularization().stream()
            .allMatch(kind -> kind instanceof Scope.Carrier || StockTerm.knows(kind))
        && overlapping(slot).stream().allMatch(other -> other.updater().equals(slot.updater()));
  }

  /** DL4J's solver takes the arrays to lie in their table's order, even where they do not. */
  private List<Layout.Slot> overlapping(Layout.Slot slot) {
    List<Layout.Slot> own = layout.slotsOf(slot.owner());
    List<Layout.Slot> assumed = new ArrayList<>();
    int from = own.get(0).from();
    for (Map.Entry<String, INDArray> array : slot.layer().paramTable(false).entrySet()) {
      int to = from + (int) array.getValue().length();
      if (from < slot.to() && to > slot.from()) {
        assumed.add(
            new Layout.Slot(slot.owner(), array.getKey(), from, to, slot.role(), slot.layer()));
      }
      from = to;
    }
    return assumed;
  }

  private Part part(Layout.Slot slot) {
    return new Part(
        segment(slot),
        slot::updater,
        network.model().conf().isMiniBatch() && slot.layer().updaterDivideByMinibatch(slot.name()),
        overlapping(slot).stream().flatMap(NetworkRules::terms).toList());
  }

  private static Stream<StockTerm> terms(Layout.Slot slot) {
    return slot.regularization().stream()
        .filter(StockTerm::knows)
        .map(kind -> new StockTerm(slot.from(), slot.to(), kind));
  }

  private List<Clipping> clippings() {
    List<Clipping> clippings = new ArrayList<>();
    for (String owner : learned.stream().map(Layout.Slot::owner).distinct().toList()) {
      List<Layout.Slot> slots = layout.slotsOf(owner);
      var conf = slots.get(0).layer().getConfig();
      GradientNormalization kind =
          Objects.requireNonNullElse(conf.getGradientNormalization(), GradientNormalization.None);
      if (kind == GradientNormalization.None) {
        continue;
      }
      Clipping.Kind action =
          kind.name().startsWith("Renormalize")
              ? Clipping.Kind.TO_UNIT_NORM
              : kind.name().startsWith("ClipL2")
                  ? Clipping.Kind.BOUND_NORM
                  : Clipping.Kind.BOUND_ELEMENTS;
      int group = kind.name().endsWith("PerParamType") ? 1 : slots.size();
      for (int first = 0; first < slots.size(); first += group) {
        clippings.add(
            new Clipping(
                action,
                conf.getGradientNormalizationThreshold(),
                slots.get(first).from(),
                slots.get(first + group - 1).to()));
      }
    }
    return clippings;
  }

  private Map<Variant, Scope> scopes() {
    Map<Variant, Scope> scopes = new LinkedHashMap<>();
    for (Layout.Slot slot : learned) {
      for (Regularization hook : slot.regularization()) {
        if (hook instanceof Scope.Carrier source && source.scope() != null) {
          scopes.put(UpdaterTraits.variant(slot.updater()), source.scope());
        }
      }
    }
    return scopes;
  }

  private List<Moments.UpdaterBlock> blocks() {
    return network.updater().getUpdaterBlocks().stream()
        .filter(block -> block.getParamOffsetEnd() > block.getParamOffsetStart())
        .map(
            block ->
                new Moments.UpdaterBlock(
                    block.getParamOffsetStart(),
                    block.getParamOffsetEnd(),
                    (block.getUpdaterViewOffsetEnd() - block.getUpdaterViewOffsetStart())
                        / (block.getParamOffsetEnd() - block.getParamOffsetStart())))
        .toList();
  }

  /** What DL4J adds to the score, at the rule's weights. */
  double penalty(int iteration, int epoch) {
    return rule instanceof Dl4jRule
        ? network.penalty()
        : rule.penalty(iteration, epoch)
            + learned.stream()
                .flatMap(NetworkRules::terms)
                .mapToDouble(term -> term.score(rule.weights(), iteration, epoch))
                .sum();
  }

  /** Gives the network the rule's weights and state. */
  void publish() {
    network.setWeights(rule.weights());
    exchangeState(true);
  }

  /** Takes over what listeners and metrics may have done to the network. */
  void absorb() {
    HostArray.read(network.model().params(), 'c', rule.weights());
    exchangeState(false);
  }

  private void exchangeState(boolean toNetwork) {
    INDArray view = network.updater().getStateViewArray();
    if (view == null) {
      return;
    }
    if (moments != null && HostArray.reachable(view)) {
      HostArray memory = new HostArray(view);
      moments.exchange(
          (place, vector, from, count) -> memory.transfer(place, vector, from, count, toNetwork));
      return;
    }
    Vec packed = moments == null ? rule.state().get(2) : moments.packed();
    if (toNetwork) {
      HostArray.write(packed, view, 'c');
    } else {
      HostArray.read(view, 'c', packed);
      Optional.ofNullable(moments).ifPresent(Moments::unpack);
    }
  }
}
