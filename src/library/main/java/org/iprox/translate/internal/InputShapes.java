package org.iprox.translate.internal;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.BaseRecurrentLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Site;

/** Works out which inputs a network takes, since its configuration does not hold their size. */
public record InputShapes(Network network, Plan plan) {
  private static final int LONGEST_SIDE = 1024;
  private static final int USUAL_SIDE = 32;
  private static final int LONGEST_OBLONG_SIDE = 128;

  /** Takes the given shapes or, if there are none, the roundest ones that the network accepts. */
  public Dimensions dimensions(List<List<Long>> known) {
    return !known.isEmpty()
        ? new Dimensions(plan, known, this::ofForeign)
        : guessed()
            .orElseThrow(
                () ->
                    new IllegalArgumentException(
                        "The shape of the network's input cannot be told from its configuration."));
  }

  /** The roundest shapes that the network accepts, if any can be found. */
  public Optional<Dimensions> guessed() {
    List<Integer> sides =
        IntStream.rangeClosed(1, LONGEST_SIDE)
            .boxed()
            .sorted(
                Comparator.comparingInt(side -> -Math.min(USUAL_SIDE, Integer.lowestOneBit(side))))
            .toList();
    List<Integer> small = sides.stream().filter(side -> side <= LONGEST_OBLONG_SIDE).toList();
    return Stream.concat(
            sides.stream().map(side -> new int[] {side, side}),
            small.stream()
                .flatMap(height -> small.stream().map(width -> new int[] {height, width})))
        .flatMap(size -> tried(guess(size)).stream())
        .findFirst();
  }

  /** The dimensions at the smallest height and width that the network accepts. */
  public Dimensions smallest() {
    Dimensions least = dimensions(List.of());
    for (int input = 0; input < plan.inputs(); input++) {
      for (int axis = 0; axis < least.inputs().get(input).size(); axis++) {
        for (long side = 1;
            isOpen(input, axis) && side < least.inputs().get(input).get(axis);
            side++) {
          List<List<Long>> shapes = new ArrayList<>(least.inputs());
          shapes.set(input, new ArrayList<>(shapes.get(input)));
          shapes.get(input).set(axis, side);
          least = tried(shapes).orElse(least);
        }
      }
    }
    return least;
  }

  /**
   * Whether an axis of one sample counts pixels or steps whose number the configuration does not
   * fix.
   */
  public boolean isOpen(int input, int axis) {
    return guess(new int[] {-1, -1}).get(input).get(axis) < 0;
  }

  private Optional<Dimensions> tried(List<List<Long>> shapes) {
    try {
      return Optional.of(dimensions(shapes));
    } catch (RuntimeException e) {
      return Optional.empty();
    }
  }

  private List<List<Long>> guess(int[] size) {
    List<Op> ops = plan.nodes().stream().map(Plan.Node::op).toList();
    return IntStream.range(0, plan.inputs())
        .mapToObj(
            input ->
                wanted(ops.indexOf(new Op.Input(input)), size)
                    .or(
                        () ->
                            givesOnlyItsLength(input) ? sized(size[0], 1, size) : Optional.empty())
                    .orElse(List.of(1L)))
        .toList();
  }

  /** What the first operation that says so takes from this node. */
  private Optional<List<Long>> wanted(int source, int[] size) {
    return IntStream.range(source + 1, plan.nodes().size())
        .filter(node -> plan.nodes().get(node).inputs().contains(source))
        .mapToObj(node -> takenBy(node, size))
        .flatMap(Optional::stream)
        .reduce((first, other) -> isCut(source) && other.get(0) > first.get(0) ? other : first);
  }

  /** Whether some of a node's readers take only a subset of its channels. */
  private boolean isCut(int source) {
    return plan.nodes().stream()
        .anyMatch(node -> node.inputs().contains(source) && node.op() instanceof ShapeOp.Crop);
  }

  private Optional<List<Long>> takenBy(int node, int[] size) {
    Op op = plan.nodes().get(node).op();
    if (op instanceof Op.Linear linear) {
      return sized(
          linear.nIn(), linear.window() == null ? 0 : linear.window().kernel().size(), size);
    } else if (op instanceof ShapeOp.Reshape reshape) {
      return reshape.flatten()
          ? Optional.of(reshape.sample())
          : sized(Dims.count(Dims.batch(1, reshape.sample())), 0, size);
    } else if (op instanceof SequenceOp.Recur lstm) {
      return sized(lstm.nIn(), 1, size);
    } else if (op instanceof SequenceOp.Attend attend) {
      return sized((long) attend.heads() * attend.size(), 1, size);
    } else if (op instanceof ShapeOp.Merge) {
      List<Long> widths = plan.nodes().get(node).inputs().stream().map(this::channels).toList();
      long known = widths.stream().filter(width -> width > 0).mapToLong(width -> width).sum();
      return widths.stream().filter(width -> width <= 0).count() > 1
          ? Optional.empty()
          : wanted(node, size).flatMap(all -> sized(all.get(0) - known, all.size() - 1, size));
    } else if (op instanceof SequenceOp.Repeat) {
      return Optional.empty();
    } else if (op instanceof SequenceOp.LastStep) {
      return wanted(node, size).flatMap(row -> sized(row.get(0), 1, size));
    } else if (op instanceof ShapeOp.Crop crop && crop.axis() == 1) {
      return wanted(node, size).flatMap(part -> sized(crop.end(), part.size() - 1, size));
    } else if (op instanceof SequenceOp.Embed embed) {
      return sized(embed.sequence() ? size[0] : 1, 0, size);
    } else if (op instanceof ShapeOp.MoveChannels move) {
      return wanted(node, size)
          .map(shape -> Dims.sample(Dims.moved(Dims.batch(1, shape), !move.toEnd())));
    }
    Layer conf =
        op instanceof Op.Foreign
            ? network
                .configurationOf(plan.nodes().get(node).site().owner())
                .map(Network::innermost)
                .orElse(null)
            : null;
    if (conf instanceof FeedForwardLayer layer && layer.getNIn() > 0) {
      boolean sequence = layer instanceof BaseRecurrentLayer || layer instanceof Convolution1DLayer;
      return sized(layer.getNIn(), sequence ? 1 : layer instanceof ConvolutionLayer ? 2 : 0, size);
    }
    return wanted(node, size);
  }

  private static Optional<List<Long>> sized(long channels, int axes, int[] size) {
    return Optional.of(List.of(channels, (long) size[0], (long) size[1]).subList(0, axes + 1));
  }

  /** What DL4J says that a layer, a vertex or a layer's preprocessor makes of one sample. */
  private long[] ofForeign(Site site, List<long[]> inputs) {
    InputType[] types = inputs.stream().map(InputShapes::type).toArray(InputType[]::new);
    InputType output;
    if (site.preprocessor()) {
      output = network.preprocessor(site.owner()).orElseThrow().getOutputType(types[0]);
    } else if (network.configurationOf(site.owner()).isPresent()) {
      output = network.configurationOf(site.owner()).orElseThrow().getOutputType(0, types[0]);
    } else {
      output = network.vertex(site.owner()).getOutputType(0, types);
    }
    return Arrays.stream(output.getShape(true)).map(size -> Math.max(1, size)).toArray();
  }

  private static InputType type(long[] dims) {
    return switch (dims.length) {
      case 2 -> InputType.feedForward(dims[1]);
      case 3 -> InputType.recurrent(dims[1], dims[2]);
      default -> InputType.convolutional(dims[2], dims[3], dims[1]);
    };
  }

  private boolean givesOnlyItsLength(int input) {
    return plan.nodes().stream()
        .anyMatch(node -> node.op() instanceof SequenceOp.Repeat && node.inputs().get(1) == input);
  }

  /** A node's channels, or 0 if they depend on an input's. */
  private long channels(int index) {
    Plan.Node node = plan.nodes().get(index);
    if (node.op() instanceof Op.Linear linear) {
      return linear.nOut();
    } else if (node.op() instanceof SequenceOp.Recur cell) {
      return cell.nOut();
    } else if (node.op() instanceof SequenceOp.Embed embed) {
      return embed.nOut();
    } else if (node.op() instanceof ShapeOp.Reshape reshape && reshape.flatten()) {
      return Dims.count(Dims.batch(1, reshape.sample()));
    } else if (node.op() instanceof ShapeOp.Merge) {
      long[] widths = node.inputs().stream().mapToLong(this::channels).toArray();
      return Arrays.stream(widths).allMatch(width -> width > 0) ? Arrays.stream(widths).sum() : 0;
    }
    return node.inputs().isEmpty() ? 0 : channels(node.inputs().get(0));
  }
}
