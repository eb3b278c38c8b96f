package org.iprox.translate.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.deeplearning4j.nn.api.layers.IOutputLayer;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.layers.AbstractLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Walks a network's structure and lists its operations. What it does not know is left to DL4J. */
public final class PlanCompiler {
  private final List<Plan.Node> nodes = new ArrayList<>();
  private final List<Long> widths = new ArrayList<>();
  private final Set<Integer> afterLearnedLayer = new HashSet<>();
  private final Network network;
  private final Layout layout;
  private final Map<Site, String> obstacles;
  private final boolean training;
  private final Set<Site> frozenSites = new HashSet<>();
  private final SortedMap<Integer, Integer> outputs = new TreeMap<>();

  /** A node's result, whose second axis DL4J may have as its last. */
  private record Result(int node, boolean channelsLast) {}

  private PlanCompiler(Network network, Map<Site, String> obstacles, boolean training) {
    this.training = training;
    this.network = network;
    this.layout = Layout.of(network);
    this.obstacles = new LinkedHashMap<>(obstacles);
  }

  /** {@code obstacles} are those that have shown only with the data. */
  public static TrainingPlan compile(Network network, Map<Site, String> obstacles) {
    PlanCompiler compiler = new PlanCompiler(network, obstacles, true);
    return new TrainingPlan(
        compiler.plan(),
        Math.toIntExact(network.model().params().length()),
        compiler.layout.statistics(),
        compiler.frozenSites,
        compiler.obstacles);
  }

  /** The forward pass alone, with the shapes of its inputs. */
  public static Plan describe(Network network) {
    return new InputShapes(unshaped(network)).shaped();
  }

  public static Plan unshaped(Network network) {
    return new PlanCompiler(network, Map.of(), false).plan();
  }

  /** The same for inputs of just these shapes, if there are any. */
  public static Plan describe(Network network, List<List<Long>> samples) {
    if (samples.isEmpty()) {
      return describe(network);
    }
    Plan plan = unshaped(network);
    return new Plan(
        plan.nodes(),
        samples.stream().map(sample -> new Plan.Shape(sample, List.of())).toList(),
        plan.outputs());
  }

  private Plan plan() {
    network.accept(this::addStack, this::addGraph);
    return new Plan(
        List.copyOf(nodes),
        Collections.nCopies(
            network.map(net -> 1, ComputationGraph::getNumInputArrays), Plan.Shape.UNKNOWN),
        List.copyOf(outputs.values()));
  }

  private void addStack(MultiLayerNetwork net) {
    Result last = input(0);
    for (int i = 0; i < net.getnLayers(); i++) {
      Site site =
          new Site(
              String.valueOf(i),
              Objects.toString(net.getLayer(i).conf().getLayer().getLayerName(), String.valueOf(i)),
              false);
      last = addPreprocessor(site, net.getLayerWiseConfigurations().getInputPreProcess(i), last);
      last = addLayer(site, net.getLayer(i), false, i == net.getnLayers() - 1 ? 0 : -1, last);
    }
  }

  private void addGraph(ComputationGraph net) {
    ComputationGraphConfiguration conf = net.getConfiguration();
    Map<String, Result> results = new HashMap<>();
    // An input's node has the input's index.
    conf.getNetworkInputs().forEach(name -> results.put(name, input(results.size())));
    for (int index : net.topologicalSortOrder()) {
      var vertex = net.getVertices()[index];
      String name = vertex.getVertexName();
      if (vertex.isInputVertex()) {

        continue;
      }
      Site site = new Site(name, name, false);
      List<String> sources = conf.getVertexInputs().getOrDefault(name, List.of());
      unless(
          !training || Collections.disjoint(sources, conf.getNetworkOutputs()),
          site + " takes an output layer's result");
      List<Result> inputs = sources.stream().map(results::get).toList();
      GraphVertex outer = requireNonNull(conf.getVertices().get(name));
      GraphVertex kind = outer instanceof FrozenVertex wrapper ? wrapper.getUnderlying() : outer;
      boolean frozen = outer instanceof FrozenVertex;
      int output = conf.getNetworkOutputs().indexOf(name);
      if (frozen) {
        requireNothingLearnedBefore(site, inputs);
      }
      if (kind.getClass() == LayerVertex.class && vertex.hasLayer()) {
        results.put(
            name,
            addLayer(
                site,
                vertex.getLayer(),
                frozen,
                output,
                addPreprocessor(site, ((LayerVertex) kind).getPreProcessor(), inputs.get(0))));
      } else {
        unless(!training || output < 0, site + " is an output without a loss");
        results.put(
            name,
            add(
                site,
                () ->
                    VertexTranslator.vertex(
                        kind,
                        inputs.size(),
                        conf.getNetworkInputs(),
                        parameters(site, false, !frozen, inputs.get(0))),
                !frozen,
                output,
                inputs));
      }
    }
  }

  private Result input(int index) {
    return new Result(append(new Site("", "input", false), new Op.Input(index), List.of()), false);
  }

  private Result addPreprocessor(
      Site layer, @Nullable InputPreProcessor preprocessor, Result input) {
    return preprocessor == null
        ? input
        : add(
            new Site(layer.owner(), layer.name(), true),
            () -> Preprocessors.translate(preprocessor),
            false,
            -1,
            List.of(input));
  }

  private Result addLayer(
      Site site,
      org.deeplearning4j.nn.api.Layer layer,
      boolean inFrozenVertex,
      int output,
      Result input) {
    boolean blocksGradient = layer instanceof org.deeplearning4j.nn.layers.FrozenLayer;
    boolean passesGradient = layer instanceof org.deeplearning4j.nn.layers.FrozenLayerWithBackprop;
    boolean learned = !blocksGradient && !passesGradient && !inFrozenVertex;
    Layer conf = layer.conf().getLayer();
    if (blocksGradient) {
      requireNothingLearnedBefore(site, List.of(input));
    }
    unless(
        !training || layer instanceof IOutputLayer || output < 0,
        site + " is an output without a loss, or a frozen one");
    Parameters at = parameters(site, Network.hasRowMajorTable(layer), learned, input);
    return add(
        site,
        () -> {
          unless(
              !training
                  || learned
                  || blocksGradient
                  || (Network.innermost(conf).getIDropout() == null
                      && !(conf instanceof BatchNormalization)),
              "is frozen, but not as in inference");

          Object inner =
              blocksGradient || passesGradient
                  ? ((org.deeplearning4j.nn.layers.wrapper.BaseWrapperLayer) layer).getUnderlying()
                  : layer;
          // A wrapper shows the configuration of what it wraps, so the network has to tell its own.
          return new LayerTranslator(at, output)
              .translate(
                  inner instanceof AbstractLayer
                      ? conf
                      : thawed(network.configurationOf(site.owner()).orElseThrow()));
        },
        learned,
        output,
        List.of(input));
  }

  private Parameters parameters(Site site, boolean rowMajor, boolean learned, Result input) {
    return new Parameters(
        layout.slotsOf(site.owner()).stream()
            .collect(Collectors.toMap(Layout.Slot::name, Layout.Slot::from)),
        rowMajor,
        training,
        training && learned,
        widths.get(input.node()));
  }

  private Result add(
      Site site,
      Supplier<Translation> translator,
      boolean learned,
      int output,
      List<Result> inputs) {
    List<Layout.Slot> slots = site.preprocessor() ? List.of() : layout.slotsOf(site.owner());
    boolean trains = learned && !slots.isEmpty();
    Translation translation =
        translate(site, translator)
            .orElseGet(
                () ->
                    Translation.of(
                        Translation.Channels.FIRST,
                        new TrainingOp.Foreign(
                            requireNonNull(obstacles.get(site)),
                            slots.isEmpty() ? 0 : slots.get(0).from(),
                            slots.isEmpty() ? 0 : slots.get(slots.size() - 1).to(),
                            training ? output : -1,
                            new ForeignShapes(network, site))));
    boolean last =
        translation.channels() == Translation.Channels.ANYWHERE
            ? inputs.get(0).channelsLast()
            : translation.channels() == Translation.Channels.LAST;
    List<Integer> operands =
        inputs.stream()
            .map(
                input ->
                    input.channelsLast() == last
                        ? input.node()
                        : append(
                            site,
                            new ShapeOp.MoveChannels(input.channelsLast()),
                            List.of(input.node())))
            .toList();
    int start = nodes.size();
    operands =
        append(
            site,
            translation.map(
                op ->
                    op instanceof TrainingOp.Loss loss
                        ? new TrainingOp.Loss(loss.function(), output, last, loss.heedsMask())
                        : op instanceof ChannelOp.PRelu own
                            ? new ChannelOp.PRelu(own.offset(), own.sizes(), last)
                            : op),
            operands);
    // A mask that a layer works out for itself ends with that layer.
    if (nodes.subList(start, nodes.size()).stream()
        .anyMatch(node -> node.op().masking() == Op.Masking.MAKES)) {
      operands = List.of(append(site, new SequenceOp.DropMask(), operands));
    }
    if (trains) {
      afterLearnedLayer.add(operands.get(0));
    } else {
      frozenSites.add(site);
    }
    if (output >= 0) {
      outputs.put(
          output,
          last && !training
              ? append(site, new ShapeOp.MoveChannels(true), operands)
              : operands.get(0));
    }
    return new Result(operands.get(0), last);
  }

  private Optional<Translation> translate(Site site, Supplier<Translation> translator) {
    try {
      return obstacles.containsKey(site) ? Optional.empty() : Optional.of(translator.get());
    } catch (UnsupportedException e) {
      obstacles.put(site, site + " " + e.obstacle());
      return Optional.empty();
    }
  }

  /** DL4J stops backpropagation at a frozen layer, which leaves the layers before it undefined. */
  private void requireNothingLearnedBefore(Site site, List<Result> inputs) {
    unless(
        !training || inputs.stream().map(Result::node).noneMatch(afterLearnedLayer::contains),
        site + " is frozen, but a layer before it is not");
  }

  private int append(Site site, Op op, List<Integer> inputs) {
    if (inputs.stream().anyMatch(afterLearnedLayer::contains)) {
      afterLearnedLayer.add(nodes.size());
    }
    nodes.add(new Plan.Node(site, op, inputs));
    widths.add(op.width(inputs.stream().mapToLong(widths::get).toArray()));
    return nodes.size() - 1;
  }

  private static Layer thawed(Layer conf) {
    return conf instanceof org.deeplearning4j.nn.conf.layers.misc.FrozenLayer frozen
        ? frozen.getLayer()
        : conf instanceof org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop frozen
            ? frozen.getUnderlying()
            : conf;
  }

  private List<Integer> append(Site site, Translation translation, List<Integer> inputs) {
    List<Integer> start = appendRow(site, translation.first(), inputs);
    return appendRow(
        site,
        translation.ops(),
        translation.branches().isEmpty()
            ? start
            : translation.branches().stream()
                .map(branch -> append(site, branch, start).get(0))
                .toList());
  }

  private List<Integer> appendRow(Site site, List<Op> ops, List<Integer> inputs) {
    List<Integer> operands = inputs;
    for (Op op : ops) {
      operands =
          List.of(
              op instanceof Op.Input input
                  ? input.index()
                  : op instanceof Translation.Operand operand
                      ? operands.get(operand.index())
                      : append(site, op, operands));
    }
    return operands;
  }
}
