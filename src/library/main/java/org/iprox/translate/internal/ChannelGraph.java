package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.ObjLongConsumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Parameter;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Site;

/**
 * Finds out which of a plan's channels must go together, after Fang et al., <i>DepGraph</i>,
 * arXiv:2301.12900. What an operation does not just pass through, it keeps.
 */
public final class ChannelGraph {

  private static final Op TO_END = new ShapeOp.MoveChannels(true);

  private final Plan plan;
  private final Dimensions dimensions;
  private final List<Axis> axes = new ArrayList<>();
  private final List<Draft> drafts = new ArrayList<>();
  private final List<UnitGroups.Cost> costs = new ArrayList<>();
  private final Set<String> blockers = new LinkedHashSet<>();

  /** The layers that DL4J cannot make narrower inside. */
  private final Set<Site> whole;

  /** Both directions of a layer have one width, and so one group. */
  private final Map<List<?>, Axis> outputs = new HashMap<>();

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
    Set<Site> dense = new HashSet<>();
    whole =
        plan.nodes().stream()
            .filter(
                node ->
                    node.op() instanceof SequenceOp.Attend
                        || (node.op().products().size() == 1
                            && node.op().window() == null
                            && !dense.add(node.site())))
            .map(Plan.Node::site)
            .collect(Collectors.toSet());
    for (int node = 0; node < plan.nodes().size(); node++) {
      axes.add(axis(node));
    }
    plan.outputs().forEach(output -> keep(axes.get(output)));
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
    boolean untiled = inputs.stream().allMatch(input -> input.tiles() == 1);
    Axis followed =
        whole.contains(node.site())
            ? null
            : switch (op.effect()) {
              case COPIES, PADS -> inputs.get(0);
              case MAPS ->
                  untiled || op.parameters().stream().allMatch(Parameter::auxiliary)
                      ? filtered(index, inputs.get(0))
                      : null;
              case FILTERS -> filtered(index, inputs.get(0));
              case MOVES ->
                  dimensions.of(index).length == 2 || (op.equals(TO_END) && isOnlyFlattened(index))
                      ? inputs.get(0)
                      : null;
              case PROJECTS -> projected(index, inputs.get(0));
              case FLATTENS -> flattened(node.source());
              case CONCATENATES ->
                  untiled
                      ? new Axis(
                          inputs.stream().flatMap(input -> input.spans().stream()).toList(), 1)
                      : null;
              case COMBINES ->
                  inputs.stream().map(this::outline).distinct().count() == 1 ? tied(inputs) : null;
              case MIXES -> null;
            };
    return followed == null ? blocked(index, inputs) : followed;
  }

  private Axis tied(List<Axis> inputs) {
    for (Axis other : inputs) {
      for (int i = 0; i < other.spans().size(); i++) {
        drafts.get(root(other.spans().get(i).group())).tiedTo =
            root(inputs.get(0).spans().get(i).group());
      }
    }
    return inputs.get(0);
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
    if (op instanceof TrainingOp.Foreign foreign) {
      blockers.add(foreign.reason());
    } else if (op instanceof SequenceOp.Embed) {
      blockers.add(node.site() + " is an embedding");
    } else if (whole.contains(node.site())
        || (losesUnits && !(op instanceof Op.Softmax) && !plan.outputs().contains(index))) {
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
    return !plan.outputs().contains(source)
        && plan.readers(source).stream().allMatch(node -> node.op().effect() == Op.Effect.FLATTENS);
  }

  private Axis flattened(int source) {
    Axis axis = axes.get(source);
    long[] dims = dimensions.of(source);
    if (dims.length > 2 && plan.op(source).equals(TO_END) && isOnlyFlattened(source)) {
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

  /** How often each of a node's weights is used for one sample. */
  private long uses(int index) {
    long weights =
        plan.op(index).parameters().stream()
            .filter(Parameter::isMatrix)
            .mapToLong(matrix -> (long) matrix.rows() * matrix.columns())
            .sum();
    return plan.op(index)
            .cost(dimensions.of(plan.nodes().get(index).source()), dimensions.of(index))
        / weights;
  }

  /** Parameters that each input channel has for itself help to make its unit. */
  private Axis filtered(int index, Axis input) {
    for (Parameter parameter : plan.op(index).parameters()) {
      if (!parameter.auxiliary() && parameter.offset() >= 0) {
        forEachSpan(
            input,
            (span, first) -> {
              drafts
                  .get(span.group())
                  .makers
                  .add(Slice.of(parameter, Parameter.Role.INPUT, first, span.repeats(), 1));
              if (parameter.isMatrix()) {
                costs.add(
                    new UnitGroups.Cost(
                        uses(index)
                            * span.repeats()
                            * parameter.rows()
                            / parameter.axes().get(0).size()
                            * parameter.columns(),
                        span.group(),
                        -1));
              }
            });
      }
    }
    int copies =
        (int) (dimensions.of(index)[1] / dimensions.of(plan.nodes().get(index).source())[1]);
    return new Axis(
        input.spans().stream()
            .map(span -> new Span(span.group(), span.repeats() * copies))
            .toList(),
        input.tiles());
  }

  /** All parameters make the new units, and the matrices read the input's or their own. */
  private Axis projected(int index, Axis input) {
    long width = dimensions.of(index)[1];
    Axis output =
        outputs.computeIfAbsent(
            List.of(plan.nodes().get(index).site(), width), unused -> fresh(width, false));
    int group = output.spans().get(0).group();
    for (Parameter parameter : plan.op(index).parameters()) {
      if (parameter.offset() >= 0 && parameter.columns() > 0) {
        drafts.get(group).makers.add(Slice.of(parameter, Parameter.Role.OUTPUT, 0, 1, 1));
      }
      for (Parameter.Axis axis : parameter.axes()) {
        if (axis.role() == Parameter.Role.INPUT || axis.role() == Parameter.Role.FEEDBACK) {
          Axis read = axis.role() == Parameter.Role.INPUT ? input : output;
          long each =
              uses(index)
                  * parameter.rows()
                  * parameter.columns()
                  / axis.size()
                  / width
                  * read.tiles();
          forEachSpan(
              read,
              (span, first) -> {
                drafts
                    .get(span.group())
                    .readers
                    .add(Slice.of(parameter, axis.role(), first, span.repeats(), read.tiles()));
                costs.add(new UnitGroups.Cost(each * span.repeats(), span.group(), group));
              });
        }
      }
    }
    return output;
  }
}
