package org.iprox.plan.internal;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.ObjLongConsumer;
import java.util.stream.IntStream;

/**
 * Finds out which of a plan's channels must go together, after Fang et al., <i>DepGraph</i>,
 * arXiv:2301.12900. What an operation does not just pass through, it keeps.
 */
public final class ChannelGraph {

  private final Plan plan;
  private final Dimensions dimensions;
  private final List<Axis> axes = new ArrayList<>();
  private final List<Draft> drafts = new ArrayList<>();
  private final List<UnitGroups.Cost> costs = new ArrayList<>();
  private final Set<String> blockers = new LinkedHashSet<>();

  /** Both directions of a layer have one width, and so one group. */
  private final Map<Site, Axis> cells = new HashMap<>();

  /** A group's units, each so often in a row. */
  private record Span(int group, int repeats) {}

  /** A node's channels: these spans one after another, and all that so often. */
  private record Axis(List<Span> spans, int tiles) {}

  private static final class Draft {
    private final List<Slice> makers = new ArrayList<>();
    private final List<Slice> readers = new ArrayList<>();
    private final int width;
    private int tiedTo;
    private boolean kept;

    Draft(int index, int width, boolean kept) {
      this.tiedTo = index;
      this.width = width;
      this.kept = kept;
    }
  }

  public ChannelGraph(Plan plan, Dimensions dimensions) {
    this.plan = plan;
    this.dimensions = dimensions;
    for (int node = 0; node < plan.nodes().size(); node++) {
      axes.add(axis(node));
    }
  }

  /** Tied groups appear once; the others in their place are empty. */
  public UnitGroups groups() {
    List<UnitGroups.Group> groups = new ArrayList<>();
    for (int index = 0; index < drafts.size(); index++) {
      int group = index;
      List<Draft> tied =
          IntStream.range(0, drafts.size())
              .filter(other -> root(other) == group)
              .mapToObj(drafts::get)
              .toList();
      groups.add(
          new UnitGroups.Group(
              tied.isEmpty() ? 0 : drafts.get(group).width,
              !tied.isEmpty() && tied.stream().noneMatch(draft -> draft.kept),
              tied.stream().flatMap(draft -> draft.makers.stream()).toList(),
              tied.stream().flatMap(draft -> draft.readers.stream()).toList()));
    }
    return new UnitGroups(
        groups,
        costs.stream()
            .map(
                cost -> new UnitGroups.Cost(cost.each(), root(cost.inputs()), root(cost.outputs())))
            .toList());
  }

  /** For each of a node's channels, its group and its unit within that. */
  public List<int[]> units(int node) {
    List<int[]> tile = new ArrayList<>();
    for (Span span : axes.get(node).spans()) {
      IntStream.range(0, length(span))
          .forEach(i -> tile.add(new int[] {root(span.group()), i / span.repeats()}));
    }
    return Collections.nCopies(axes.get(node).tiles(), tile).stream()
        .flatMap(List::stream)
        .toList();
  }

  private int root(int group) {
    return group < 0 || drafts.get(group).tiedTo == group ? group : root(drafts.get(group).tiedTo);
  }

  private int length(Span span) {
    return drafts.get(span.group()).width * span.repeats();
  }

  private Axis fresh(long width, boolean kept) {
    drafts.add(new Draft(drafts.size(), (int) width, kept));
    return new Axis(List.of(new Span(drafts.size() - 1, 1)), 1);
  }

  private Axis axis(int index) {
    Plan.Node node = plan.nodes().get(index);
    Op op = node.op();
    List<Axis> inputs = node.inputs().stream().map(axes::get).toList();
    long[] dims = dimensions.of(index);
    boolean untiled = inputs.stream().allMatch(input -> input.tiles() == 1);
    if (plan.nodes().stream()
        .anyMatch(
            other -> other.site().equals(node.site()) && other.op() instanceof SequenceOp.Attend)) {
      return blocked(index, inputs);
    } else if (op instanceof SequenceOp.Recur cell) {
      return recurrent(
          cell,
          inputs.get(0),
          cells.computeIfAbsent(node.site(), site -> fresh(cell.nOut(), false)),
          dims);
    } else if ((op.effect().compareTo(Op.Effect.MAPS) <= 0 && !(op instanceof Op.Normalize))
        || (op instanceof ShapeOp.MoveChannels move
            && (dims.length == 2 || (move.toEnd() && isOnlyFlattened(index))))) {
      return inputs.get(0);
    } else if (op instanceof Op.Linear linear) {
      return linear(linear, inputs.get(0), dimensions.of(node.inputs().get(0)), dims);
    } else if (op instanceof Op.Normalize norm && untiled) {
      int channels = norm.running().channels();
      forEachSpan(
          inputs.get(0),
          (span, first) ->
              drafts
                  .get(span.group())
                  .makers
                  .add(
                      Slice.of(
                          norm.running().offset() - 2L * channels + first,
                          span.repeats(),
                          2,
                          channels,
                          span.repeats(),
                          1)));
      return inputs.get(0);
    } else if (op instanceof ShapeOp.Reshape reshape && reshape.flatten()) {
      return flattened(node.inputs().get(0));
    } else if (op instanceof ShapeOp.Merge && untiled) {
      return new Axis(inputs.stream().flatMap(input -> input.spans().stream()).toList(), 1);
    } else if ((op instanceof Op.Add || op instanceof Op.Multiply)
        && inputs.stream().map(this::outline).distinct().count() == 1) {
      for (Axis other : inputs) {
        for (int i = 0; i < other.spans().size(); i++) {
          drafts.get(root(other.spans().get(i).group())).tiedTo =
              root(inputs.get(0).spans().get(i).group());
        }
      }
      return inputs.get(0);
    }
    return blocked(index, inputs);
  }

  /** A sentence for each layer at which channels have to stay. */
  public List<String> blockers() {
    return List.copyOf(blockers);
  }

  private Axis blocked(int index, List<Axis> inputs) {
    Plan.Node node = plan.nodes().get(index);
    Op op = node.op();
    long[] dims = dimensions.of(index);
    boolean losesUnits =
        inputs.stream()
            .flatMap(input -> input.spans().stream())
            .anyMatch(span -> !drafts.get(span.group()).makers.isEmpty());
    if (op instanceof Op.Foreign) {
      blockers.add(plan.obstacles().getOrDefault(node.site(), ""));
    } else if (op instanceof SequenceOp.Embed) {
      blockers.add(node.site() + " is an embedding");
    } else if ((losesUnits || op instanceof SequenceOp.Attend)
        && !(op instanceof Op.Loss || op instanceof Op.Softmax)) {
      blockers.add(node.site() + " mixes its channels");
    }
    inputs.forEach(this::keep);
    costs.add(
        new UnitGroups.Cost(
            op.cost(inputs.isEmpty() ? dims : dimensions.of(node.inputs().get(0)), dims), -1, -1));
    return fresh(dims[1], true);
  }

  private void keep(Axis axis) {
    axis.spans().forEach(span -> drafts.get(span.group()).kept = true);
  }

  private List<?> outline(Axis axis) {
    return List.of(
        axis.tiles(),
        axis.spans().stream().map(span -> List.of(length(span), span.repeats())).toList());
  }

  private boolean isOnlyFlattened(int source) {
    return plan.nodes().stream()
        .filter(node -> node.inputs().contains(source))
        .allMatch(node -> node.op() instanceof ShapeOp.Reshape reshape && reshape.flatten());
  }

  private Axis flattened(int source) {
    Axis axis = axes.get(source);
    long[] dims = dimensions.of(source);
    if (dims.length > 2
        && plan.nodes().get(source).op().equals(new ShapeOp.MoveChannels(true))
        && isOnlyFlattened(source)) {
      return new Axis(axis.spans(), (int) Dims.positions(Dims.moved(dims, false)));
    }
    return new Axis(
        axis.spans().stream()
            .map(span -> new Span(span.group(), span.repeats() * (int) Dims.positions(dims)))
            .toList(),
        axis.tiles());
  }

  private void forEachSpan(Axis axis, ObjLongConsumer<Span> action) {
    long first = 0;
    for (Span span : axis.spans()) {
      action.accept(span, first);
      first += length(span);
    }
  }

  private Axis linear(Op.Linear op, Axis input, long[] in, long[] out) {
    Filter filter = op.weights();
    long taps = op.taps();
    long uses = taps * Dims.positions(op.transposed() ? in : out);
    if (op.isDepthwise()) {
      int copies = (int) (op.nOut() / op.nIn());
      forEachSpan(
          input,
          (span, first) -> {
            List<Slice> makers = drafts.get(span.group()).makers;
            makers.add(
                Slice.of(
                    filter.offset() + first * filter.perGroup(),
                    span.repeats() * filter.perGroup(),
                    span.repeats(),
                    filter.perGroup(),
                    copies,
                    filter.perOutput(),
                    taps,
                    filter.perTap()));
            if (op.bias() >= 0) {
              makers.add(
                  Slice.of(
                      op.bias() + first * copies,
                      (long) span.repeats() * copies,
                      (long) span.repeats() * copies,
                      1));
            }
            costs.add(new UnitGroups.Cost(uses * span.repeats() * copies, span.group(), -1));
          });
      return new Axis(
          input.spans().stream()
              .map(span -> new Span(span.group(), span.repeats() * copies))
              .toList(),
          1);
    }
    Axis output = fresh(op.nOut(), false);
    int group = output.spans().get(0).group();
    drafts
        .get(group)
        .makers
        .add(
            Slice.of(
                filter.offset(),
                filter.perOutput(),
                op.nIn(),
                filter.perInput(),
                taps,
                filter.perTap()));
    if (op.bias() >= 0) {
      drafts.get(group).makers.add(Slice.of(op.bias(), 1, 1, 1));
    }
    read(op, input, uses, group);
    return output;
  }

  private Axis recurrent(SequenceOp.Recur op, Axis input, Axis output, long[] dims) {
    int group = output.spans().get(0).group();
    long units = op.nOut();
    List<Slice> makers = drafts.get(group).makers;
    makers.add(Slice.of(op.weights(), op.nIn(), op.gates(), units * op.nIn(), op.nIn(), 1));
    makers.add(Slice.of(op.recurrent(), units, op.gates(), units * units, units, 1));
    makers.add(Slice.of(op.bias(), 1, op.gates(), units));
    if (op.kind() == SequenceOp.Recur.Kind.PEEPHOLES) {
      makers.add(Slice.of(op.peephole(SequenceOp.Recur.FORGET), 1, op.gates() - 1, units));
    }
    read(op.projection(), input, op.gates() * dims[2], group);
    read(op.feedback(), output, op.gates() * dims[2], group);
    return output;
  }

  /**
   * Notes the weights as readers of the input's units, each used so often for each unit of the
   * group.
   */
  private void read(Op.Linear op, Axis input, long uses, int group) {
    Filter filter = op.weights();
    long taps = op.taps();
    forEachSpan(
        input,
        (span, first) -> {
          drafts
              .get(span.group())
              .readers
              .add(
                  Slice.of(
                      filter.offset() + first * filter.perInput(),
                      span.repeats() * filter.perInput(),
                      input.tiles(),
                      op.nIn() / input.tiles() * filter.perInput(),
                      span.repeats(),
                      filter.perInput(),
                      taps,
                      filter.perTap(),
                      op.nOut(),
                      filter.perOutput()));
          costs.add(
              new UnitGroups.Cost(uses * span.repeats() * input.tiles(), span.group(), group));
        });
  }
}
