package org.iprox.export;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.export.internal.Narrowing;
import org.iprox.internal.Checks;
import org.iprox.internal.HostArray;
import org.iprox.internal.Layout;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.step.internal.Scope;
import org.iprox.translate.internal.DeadUnits;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.PlanCompiler;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * A network without its dead units: a stock DL4J network with the same outputs, which opens without
 * iprox.
 *
 * <pre>{@code
 * Compaction<MultiLayerNetwork> compaction = Compaction.of(net);
 * System.out.println(compaction);   // each layer's width, before and after
 * compaction.network().save(new File("small.zip"));
 * }</pre>
 *
 * <p>A unit goes if nothing reads it, or if it is a constant that a later bias can take over. The
 * original is left as it is.
 *
 * @param <T> {@code MultiLayerNetwork} or {@code ComputationGraph}
 */
public final class Compaction<T extends Model> {
  private static final int PROBES = 4;

  /** Relative to the largest output. Rounding stays well below it, and a lost unit does not. */
  private static final double TOLERANCE = 1e-4;

  private final T network;
  private final List<Width> layers = new ArrayList<>();
  private final List<String> notes;
  private final long denseParameters;
  private final long denseMultiplyAdds;
  private final long multiplyAdds;

  /** A layer's units or filters, before and after. */
  public record Width(String layer, int before, int after) {}

  @SuppressWarnings("unchecked") // The small network is of the original's kind.
  private Compaction(T model, List<Integer> sample) {
    Network original = Network.of(model);
    Plan plan = PlanCompiler.describe(original);
    Dimensions dimensions =
        InputShapes.dimensions(
            plan,
            sample.isEmpty()
                ? Scope.inputsOf(Layout.of(original))
                : List.of(sample.stream().map(Long::valueOf).toList()));
    Vec weights = original.copyWeights();
    Checks.that(weights.isFinite(), "the network's parameters", "finite", "not");
    DeadUnits dead = new DeadUnits(plan, dimensions, weights);
    Network small = new Narrowing(original, plan, dead, weights).build();

    requireSameFunction(original, small, plan, dimensions);
    network = (T) small.model();
    for (int node = 0; node < plan.nodes().size(); node++) {
      Op op = plan.nodes().get(node).op();
      if (!op.products().isEmpty()) {
        String name = plan.nodes().get(node).site().name();
        layers.removeIf(width -> width.layer().equals(name));
        layers.add(new Width(name, (int) dimensions.of(node)[1], dead.kept(node).length));
      }
    }
    notes =
        dead.blockers().stream()
            .map(cause -> "The channels into and out of it are kept: " + cause + ".")
            .toList();
    denseParameters = weights.length();
    denseMultiplyAdds = dead.multiplyAdds(false);
    multiplyAdds = dead.multiplyAdds(true);
  }

  /**
   * Compacts an initialised network, and checks the result on random input.
   *
   * @throws IllegalArgumentException if the network's structure or the shape of its input cannot be
   *     worked out
   * @throws IllegalStateException if the result would compute something else
   */
  public static <T extends Model> Compaction<T> of(T network) {
    return of(network, List.of());
  }

  /**
   * As {@link #of(Model)}, with the multiply-adds counted for samples of this shape. Without it, a
   * network that takes several sizes is counted at the one that its {@code compute} target was
   * trained on, or else at the roundest one.
   */
  public static <T extends Model> Compaction<T> of(T network, List<Integer> sampleShape) {
    return new Compaction<>(network, sampleShape);
  }

  private static void requireSameFunction(
      Network original, Network small, Plan plan, Dimensions dimensions) {
    Random random = new Random(1);
    int words =
        plan.nodes().stream()
            .map(Plan.Node::op)
            .filter(SequenceOp.Embed.class::isInstance)
            .mapToInt(op -> ((SequenceOp.Embed) op).nIn())
            .min()
            .orElse(0);
    List<Tensor> inputs =
        dimensions.inputs().stream()
            .map(
                sample ->
                    new Tensor(
                        Vec.of(
                            DoubleStream.generate(
                                    () -> words > 0 ? random.nextInt(words) : random.nextGaussian())
                                .limit(sample.stream().reduce((long) PROBES, Math::multiplyExact))
                                .toArray()),
                        Dims.batch(PROBES, sample)))
            .toList();
    List<double[]> outputs =
        Stream.of(original, small)
            .map(
                net -> {
                  INDArray[] arrays =
                      inputs.stream()
                          .map(input -> input.toArray(net.model().params().dataType()))
                          .toArray(INDArray[]::new);
                  return Arrays.stream(
                          net.<INDArray[]>map(
                              list -> new INDArray[] {list.output(arrays[0])},
                              graph -> graph.output(arrays)))
                      .flatMapToDouble(
                          output -> Arrays.stream(HostArray.copyOf(output, 'c').doubles()))
                      .toArray();
                })
            .toList();
    double scale = Math.max(1, Arrays.stream(outputs.get(0)).map(Math::abs).max().orElse(0));
    double apart =
        IntStream.range(0, outputs.get(0).length)
            .mapToDouble(i -> Math.abs(outputs.get(0)[i] - outputs.get(1)[i]))
            .max()
            .orElse(0);
    if (!(apart <= TOLERANCE * scale)) {
      throw new IllegalStateException(
          "Compaction has failed its own check: on random input the outputs differ by "
              + apart
              + ".");
    }
  }

  /**
   * Returns the small network. In place of InertialProx it has Nesterovs, or Adam for an adaptive
   * one.
   */
  public T network() {
    return network;
  }

  /** Returns a row for each dense, convolutional or recurrent layer. */
  public List<Width> layers() {
    return List.copyOf(layers);
  }

  /** Returns a sentence for each layer at which channels had to be kept. */
  public List<String> notes() {
    return notes;
  }

  /** Returns the small network's number of parameters. */
  public long parameters() {
    return network.params().length();
  }

  /** Returns the original's number of parameters. */
  public long denseParameters() {
    return denseParameters;
  }

  /** Returns the small network's multiply-adds for one sample. */
  public long multiplyAdds() {
    return multiplyAdds;
  }

  /** Returns the original's multiply-adds for one sample. */
  public long denseMultiplyAdds() {
    return denseMultiplyAdds;
  }

  @Override
  public String toString() {

    StringBuilder text =
        new StringBuilder(
            String.format(Locale.ROOT, "%-16s %12s %12s%n", "layer", "before", "after"));
    layers.forEach(layer -> text.append(row(layer.layer(), layer.before(), layer.after())));
    text.append(row("parameters", denseParameters, parameters()))
        .append(row("multiply-adds", denseMultiplyAdds, multiplyAdds));
    return (text + String.join(System.lineSeparator(), notes)).strip();
  }

  private static String row(String name, long before, long after) {
    return String.format(Locale.ROOT, "%-16s %,12d %,12d%n", name, before, after);
  }
}
