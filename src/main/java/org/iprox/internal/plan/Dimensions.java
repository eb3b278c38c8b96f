package org.iprox.internal.plan;

import static org.iprox.internal.plan.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.layers.BaseRecurrentLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.iprox.internal.Network;
import org.jspecify.annotations.Nullable;

/**
 * The size of every node's result, for one sample. Like the plan, it has channels on the second
 * axis.
 */
public final class Dimensions {
  private static final int LONGEST_SIDE = 1024;
  private static final int USUAL_SIDE = 32;

  /** A configuration does not hold its input's size, so whoever has seen the data notes it here. */
  private static final Map<Model, List<List<Long>>> SEEN =
      new org.nd4j.shade.guava.collect.MapMaker().weakKeys().makeMap();

  private final Network network;
  private final List<long[]> nodes = new ArrayList<>();
  private final List<List<Long>> inputs;
  private final boolean stated;

  private Dimensions(Network network, Plan plan, List<List<Long>> inputs, boolean stated) {
    this.network = network;
    this.inputs = inputs;
    this.stated = stated;
    plan.nodes()
        .forEach(node -> nodes.add(result(node, node.inputs().stream().map(this::of).toList())));
  }

  /** Notes the shape of one sample of each input. */
  public static void note(Network network, List<List<Long>> inputs) {
    SEEN.put(network.model(), inputs);
  }

  /** Takes the noted shapes, or else the roundest ones that the network accepts. */
  public static Dimensions of(Network network, Plan plan) {
    return of(network, plan, SEEN.get(network.model()));
  }

  /** Takes the given shapes, or else the roundest ones that the network accepts. */
  public static Dimensions of(Network network, Plan plan, @Nullable List<List<Long>> seen) {
    if (seen != null) {
      return new Dimensions(network, plan, seen, true);
    }
    List<Integer> sides =
        IntStream.rangeClosed(1, LONGEST_SIDE)
            .boxed()
            .sorted(
                Comparator.<Integer>comparingInt(
                        side -> -Math.min(USUAL_SIDE, Integer.lowestOneBit(side)))
                    .thenComparingInt(side -> side))
            .toList();
    Stream<int[]> oblong =
        sides.stream()
            .filter(side -> side <= 128)
            .flatMap(
                height ->
                    sides.stream()
                        .filter(side -> side <= 128)
                        .map(width -> new int[] {height, width}));
    return Stream.concat(sides.stream().map(side -> new int[] {side, side}), oblong)
        .flatMap(size -> tried(network, plan, size).stream())
        .findFirst()
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "The shape of the network's input cannot be told from its configuration."));
  }

  public static Optional<List<List<Long>>> noted(Network network) {
    return Optional.ofNullable(SEEN.get(network.model()));
  }

  /** The dimensions at the smallest height and width that the network accepts. */
  public Dimensions smallest(Plan plan) {
    Dimensions least = this;
    for (int input = 0; input < inputs.size(); input++) {
      for (int axis = 0; axis < inputs.get(input).size(); axis++) {
        for (long side = 1;
            isOpen(plan, input, axis) && side < least.inputs.get(input).get(axis);
            side++) {
          List<List<Long>> shapes = new ArrayList<>(least.inputs);
          shapes.set(input, new ArrayList<>(shapes.get(input)));
          shapes.get(input).set(axis, side);
          try {
            least = new Dimensions(network, plan, shapes, false);
          } catch (UnsupportedException e) {
            continue;
          }
        }
      }
    }
    return least;
  }

  /** Whether an axis of one sample counts pixels or steps whose number is only a guess. */
  public boolean isOpen(Plan plan, int input, int axis) {
    int node = plan.nodes().stream().map(Plan.Node::op).toList().indexOf(new Op.Input(input));
    return !stated
        && wanted(network, plan, node, new int[] {-1, -1})
            .map(shape -> shape.get(axis) < 0)
            .orElse(false);
  }

  private static Optional<Dimensions> tried(Network network, Plan plan, int[] size) {
    try {
      List<List<Long>> inputs = new ArrayList<>(Collections.nCopies(plan.inputs(), List.of()));
      for (int node = 0; node < plan.nodes().size(); node++) {
        if (plan.nodes().get(node).op() instanceof Op.Input input) {
          inputs.set(input.index(), wanted(network, plan, node, size).orElse(List.of(1L)));
        }
      }
      return Optional.of(new Dimensions(network, plan, inputs, false));
    } catch (RuntimeException e) {
      return Optional.empty();
    }
  }

  /** What the first operation that says so takes from this node. */
  private static Optional<List<Long>> wanted(Network network, Plan plan, int source, int[] size) {
    return IntStream.range(source + 1, plan.nodes().size())
        .filter(node -> plan.nodes().get(node).inputs().contains(source))
        .mapToObj(
            node -> {
              Op op = plan.nodes().get(node).op();
              if (op instanceof Op.Linear linear) {
                return Optional.of(
                    sized(
                        linear.nIn(),
                        linear.window() == null ? 0 : linear.window().kernel().size(),
                        size));
              } else if (op instanceof Op.Reshape reshape) {
                return Optional.of(
                    reshape.flatten()
                        ? reshape.sample()
                        : List.of(reshape.sample().stream().reduce(1L, Math::multiplyExact)));
              } else if (op instanceof Op.Lstm lstm) {
                return Optional.of(sized(lstm.nIn(), 1, size));
              } else if (op instanceof Op.Embed embed) {
                return Optional.of(List.of(embed.sequence() ? (long) size[0] : 1));
              } else if (op instanceof Op.Foreign
                  && network
                          .configurationOf(plan.nodes().get(node).site().owner())
                          .map(Network::innermost)
                          .orElse(null)
                      instanceof FeedForwardLayer layer
                  && layer.getNIn() > 0) {
                return Optional.of(
                    sized(
                        layer.getNIn(),
                        layer instanceof BaseRecurrentLayer || layer instanceof Convolution1DLayer
                            ? 1
                            : layer instanceof ConvolutionLayer ? 2 : 0,
                        size));
              }
              return wanted(network, plan, node, size)
                  .map(
                      shape ->
                          op instanceof Op.MoveChannels move
                              ? rotated(shape, !move.toEnd())
                              : shape);
            })
        .flatMap(Optional::stream)
        .findFirst();
  }

  private static List<Long> sized(long channels, int axes, int[] size) {
    return List.of(channels, (long) size[0], (long) size[1]).subList(0, axes + 1);
  }

  private static List<Long> rotated(List<Long> sample, boolean toEnd) {
    List<Long> sizes = new ArrayList<>(sample);
    Collections.rotate(sizes, toEnd ? -1 : 1);
    return sizes;
  }

  /** Makes the second axis the last, or the last the second. */
  public static long[] moved(long[] dims, boolean toEnd) {
    return batch(dims[0], rotated(Arrays.stream(dims).skip(1).boxed().toList(), toEnd));
  }

  public static long[] batch(long samples, List<Long> sample) {
    return LongStream.concat(LongStream.of(samples), sample.stream().mapToLong(size -> size))
        .toArray();
  }

  /** The time steps or pixels of an array. */
  public static long positions(long[] dims) {
    return Arrays.stream(dims).skip(2).reduce(1, Math::multiplyExact);
  }

  public long[] of(int node) {
    return nodes.get(node).clone();
  }

  /** One sample's shape, for each input. */
  public List<List<Long>> inputs() {
    return inputs;
  }

  /** Whether the shapes are the data's, and no guess. */
  public boolean isStated() {
    return stated;
  }

  private long[] result(Plan.Node node, List<long[]> given) {
    Op op = node.op();
    if (op instanceof Op.Input input) {
      return batch(1, inputs.get(input.index()));
    }
    long[] in = given.get(0);
    if (op instanceof Op.Linear linear) {
      unless(in[1] == linear.nIn(), "has another number of inputs");
      return linear.window() == null
          ? new long[] {1, linear.nOut()}
          : new Geometry(linear.window(), in, linear.transposed()).outputDims(1, linear.nOut());
    } else if (op instanceof Op.Pool pool && pool.window() != null) {
      return new Geometry(pool.window(), in, false).outputDims(1, in[1]);
    } else if (op instanceof Op.Pool || op instanceof Op.LastStep) {
      return Arrays.copyOf(in, 2);
    } else if (op instanceof Op.Reshape reshape) {
      long[] image = batch(1, reshape.sample());
      unless(!reshape.flatten() || in.length == 2 || Arrays.equals(in, image), "has another shape");
      return reshape.flatten() ? new long[] {1, image[1] * positions(image)} : image;
    } else if (op instanceof Op.MoveChannels move) {
      return moved(in, move.toEnd());
    } else if (op instanceof Op.Embed embed) {
      return embed.sequence()
          ? new long[] {1, embed.nOut(), in[1] * positions(in)}
          : new long[] {1, embed.nOut()};
    } else if (op instanceof Op.Foreign foreign) {
      return foreign.output() >= 0
          ? in
          : network.outputShape(node.site().owner(), node.site().preprocessor(), given);
    }
    unless(
        given.stream().allMatch(other -> positions(other) == positions(in)),
        "joins arrays of different sizes");
    in[1] =
        op instanceof Op.Lstm lstm
            ? lstm.nOut()
            : op instanceof Op.Merge ? given.stream().mapToLong(part -> part[1]).sum() : in[1];
    for (int axis = 2; axis < in.length; axis++) {
      in[axis] =
          op instanceof Op.Pad pad
              ? in[axis] + pad.before().get(axis - 2) + pad.after().get(axis - 2)
              : op instanceof Op.Upsample up ? in[axis] * up.factors().get(axis - 2) : in[axis];
    }
    return in;
  }
}
