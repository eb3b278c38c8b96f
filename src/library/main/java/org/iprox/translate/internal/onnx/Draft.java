package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.LongToDoubleFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.preprocessors.PermutePreprocessor;
import org.deeplearning4j.preprocessors.ReshapePreprocessor;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.translate.internal.PlanCompiler;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.learning.config.Nesterovs;

/** The DL4J graph that is being put together. Only what its outputs need is built. */
final class Draft {
  private static final double FINE_TUNING_RATE = 0.001;

  /** What the next vertices are named after. */
  String name = "";

  private final Map<String, Vertex> vertices = new LinkedHashMap<>();
  private final Set<String> inputs = new LinkedHashSet<>();
  private final Set<String> untrained = new HashSet<>();
  private BigInteger standIn = BigInteger.valueOf(1000);
  private long parameters;

  /** Writes a layer's parameters where its operations declare them. */
  interface Weights {
    void write(List<Op> ops, Vec x);
  }

  private record Vertex(Object kind, List<String> sources, @Nullable Weights weights) {}

  List<Factor> openAxis() {
    standIn = standIn.nextProbablePrime();
    return List.of(new Factor(standIn.longValueExact(), false));
  }

  /** A vertex that changes nothing states the shape, which DL4J's configuration would not hold. */
  Operand input(String given, List<List<Factor>> axes) {
    inputs.add(given);
    name = given + " shape";
    List<List<Factor>> stored = axes.size() == 1 ? List.of(axes.get(0), List.of()) : axes;
    boolean stated = stored.size() == 4 && Factor.areKnown(Factor.flat(stored.subList(1, 4)));
    String vertex =
        stated
            ? preprocess(new ReshapePreprocessor(sizes(stored), sizes(stored), false, null), given)
            : given;
    untrained.add(vertex);
    return new Operand(vertex, stored, axes);
  }

  String firstInput() {
    return inputs.iterator().next();
  }

  private String put(Object kind, List<String> sources, @Nullable Weights weights) {
    String unique = name;
    for (int copy = 2; vertices.containsKey(unique) || inputs.contains(unique); copy++) {
      unique = name + " " + copy;
    }
    vertices.put(unique, new Vertex(kind, sources, weights));
    return unique;
  }

  String add(Layer layer, String source) {
    return put(layer, List.of(source), null);
  }

  String add(Layer layer, String source, long count, Weights weights) {
    parameters += count;
    unless(
        count >= 0
            && parameters < Math.min(Integer.MAX_VALUE, Runtime.getRuntime().maxMemory() / 8),
        "brings the parameters to " + parameters + ", which are too many for Java's heap");
    return put(layer, List.of(source), weights);
  }

  /** DL4J cannot give a vertex the same input twice. */
  String add(GraphVertex vertex, String... sources) {
    List<String> distinct = new ArrayList<>();
    for (String source : sources) {
      distinct.add(
          distinct.contains(source) ? put(new ScaleVertex(1), List.of(source), null) : source);
    }
    return put(vertex, distinct, null);
  }

  String preprocess(InputPreProcessor preprocessor, String source) {
    return add(new PreprocessorVertex(preprocessor), source);
  }

  private static long[] sizes(List<List<Factor>> axes) {
    return axes.stream().skip(1).mapToLong(Factor::knownSize).toArray();
  }

  /** Moves the numbers, if they do not yet lie in these axes. */
  Operand arranged(Operand value, List<List<Factor>> wanted) {
    unless(
        wanted.get(0).equals(value.samples()),
        "mixes the samples of a batch, or takes them from another axis than the input's first");
    unless(
        wanted.size() >= 2 && wanted.size() <= 4,
        "needs a tensor of " + wanted.size() + " axes, and two to four are read");
    List<Factor> order = Factor.flat(wanted);
    Operand moved = value;
    if (value.stored().size() == wanted.size()
        && wanted.containsAll(value.stored())
        && value.stored().containsAll(wanted)) {
      return permuted(value, wanted);
    }
    if (!Factor.flat(value.stored()).equals(order)) {
      if (value.stored().stream().anyMatch(axis -> Collections.indexOfSubList(order, axis) < 0)) {
        unless(
            order.size() <= 4,
            "needs a tensor of " + order.size() + " axes, and two to four are read");
        moved = reshaped(value, Factor.flat(value.stored()).stream().map(List::of).toList());
      }
      moved =
          permuted(
              moved,
              moved.stored().stream()
                  .sorted(
                      Comparator.comparingInt(
                          axis -> axis.isEmpty() ? order.size() : order.indexOf(axis.get(0))))
                  .toList());
    }
    return reshaped(moved, wanted);
  }

  /**
   * DL4J permutes a gradient as it does the input, so where there is one, only two axes are
   * exchanged at a time.
   */
  private Operand permuted(Operand value, List<List<Factor>> wanted) {
    if (value.stored().equals(wanted)) {
      return value;
    }
    List<List<Factor>> stored = new ArrayList<>(value.stored());
    List<Integer> axes = new ArrayList<>(IntStream.range(0, stored.size()).boxed().toList());
    for (int axis = 1; axis < stored.size(); axis++) {
      int found = axis + stored.subList(axis, stored.size()).indexOf(wanted.get(axis));
      Collections.swap(stored, axis, found);
      Collections.swap(axes, axis, found);
      if (found != axis && !untrained.contains(value.vertex())) {
        break;
      }
    }
    return permuted(
        new Operand(
            preprocess(
                new PermutePreprocessor(axes.stream().skip(1).mapToInt(axis -> axis).toArray()),
                value.vertex()),
            stored,
            value.axes()),
        wanted);
  }

  /** The same numbers in the same order. */
  Operand reshaped(Operand value, List<List<Factor>> wanted) {
    if (value.stored().equals(wanted)) {
      return value;
    }
    unless(
        wanted.size() <= 4,
        "needs a tensor of " + wanted.size() + " axes, and two to four are read");
    long[] from = sizes(value.stored());
    long[] to = sizes(wanted);
    return new Operand(
        Arrays.equals(from, to)
            ? value.vertex()
            : preprocess(
                from.length == 3 && to.length == 1
                    ? new CnnToFeedForwardPreProcessor(from[1], from[2], from[0])
                    : new ReshapePreprocessor(from, to, false, null),
                value.vertex()),
        wanted,
        value.axes());
  }

  /** Each output is a vertex of its own. */
  ComputationGraph build(List<String> names, List<String> results) {
    List<String> outputs = new ArrayList<>();
    for (String result : results) {
      name = names.get(outputs.size());
      outputs.add(
          inputs.contains(result) || outputs.contains(result)
              ? add(new ActivationLayer(Activation.IDENTITY), result)
              : result);
    }
    Set<String> needed = new HashSet<>(outputs);
    List<String> all = new ArrayList<>(vertices.keySet());
    Collections.reverse(all);
    all.stream()
        .filter(needed::contains)
        .forEachOrdered(vertex -> needed.addAll(requireNonNull(vertices.get(vertex)).sources()));
    vertices.keySet().retainAll(needed);
    var graph =
        new NeuralNetConfiguration.Builder()
            .seed(1)
            .updater(new Nesterovs(FINE_TUNING_RATE, 0.9))
            .activation(Activation.IDENTITY)
            .graphBuilder()
            .addInputs(inputs.toArray(String[]::new))
            .allowDisconnected(true);
    protectFromActivations(outputs);
    vertices.forEach(
        (own, vertex) -> {
          String[] sources = vertex.sources().toArray(String[]::new);
          if (vertex.kind() instanceof Layer layer) {
            graph.addLayer(own, layer, sources);
          } else {
            graph.addVertex(own, (GraphVertex) vertex.kind(), sources);
          }
        });
    Network network = Network.build(graph.setOutputs(outputs.toArray(String[]::new)).build());
    Vec x = network.copyWeights();
    PlanCompiler.unshaped(network).nodes().stream()
        .filter(node -> !node.op().parameters().isEmpty())
        .collect(
            Collectors.groupingBy(
                node -> node.site().owner(),
                Collectors.mapping(Plan.Node::op, Collectors.toList())))
        .forEach(
            (own, ops) ->
                requireNonNull(requireNonNull(vertices.get(own)).weights()).write(ops, x));
    network.setWeights(x);
    return (ComputationGraph) network.model();
  }

  /**
   * Outside training, DL4J's activation layer overwrites its input, so it gets a copy of one that
   * others see too.
   */
  private void protectFromActivations(List<String> outputs) {
    Map<String, Long> readers =
        Stream.concat(
                outputs.stream(),
                vertices.values().stream().flatMap(vertex -> vertex.sources().stream()))
            .collect(Collectors.groupingBy(source -> source, Collectors.counting()));
    for (var entry : new LinkedHashMap<>(vertices).entrySet()) {
      String source = entry.getValue().sources().get(0);
      Vertex before = vertices.get(source);
      if (entry.getValue().kind() instanceof ActivationLayer
          && (before == null
              || before.kind() instanceof PreprocessorVertex
              || readers.getOrDefault(source, 0L) > 1)) {
        name = entry.getKey() + " input";
        vertices.put(
            entry.getKey(),
            new Vertex(entry.getValue().kind(), List.of(add(new ScaleVertex(1), source)), null));
      }
    }
  }

  /** Gives a weight by its output, its input within the group, and its tap. */
  interface Filters {
    double at(long output, long input, long tap);
  }

  static Weights linear(Filters filters, LongToDoubleFunction biases) {
    return (ops, x) -> {
      Op.Linear op = (Op.Linear) ops.get(0);
      long taps = op.taps();
      for (int output = 0; output < op.nOut(); output++) {
        for (long i = 0; i < op.nIn() / op.groups() * taps; i++) {
          x.set(op.weight(output, i / taps, i % taps), filters.at(output, i / taps, i % taps));
        }
        if (op.bias() >= 0) {
          x.set(op.bias() + output, biases.applyAsDouble(output));
        }
      }
    };
  }
}
