package org.iprox.zoo.internal;

import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.Losses;
import org.iprox.translate.internal.Lowering;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;

/**
 * A network's forward pass with what it takes and gives, as a predictor and an ONNX file need them.
 *
 * @param stated whether the plan's shapes were given, and are no guess
 */
public record Description(Network network, Plan plan, Signature signature, boolean stated) {

  /** For a network without a model card. The classes and the shapes may be empty. */
  public static Description of(
      Network network,
      Scalings scalings,
      List<String> classes,
      List<List<Integer>> shapes,
      boolean bgr) {
    Plan plan = PlanCompiler.describe(network);
    List<Integer> shown = List.of();
    if (!shapes.isEmpty()) {
      Checks.that(
          shapes.size() == plan.inputs().size(),
          "the number of input shapes",
          "that of the inputs, " + plan.inputs().size(),
          shapes.size());
      boolean flat =
          shapes.size() == 1
              && shapes.get(0).size() > 1
              && Dimensions.ifTheyFit(plan, List.of(longs(shapes.get(0)))).isEmpty()
              && plan.samples()
                  .equals(List.of(List.of((long) Dims.count(Dims.batch(1, longs(shapes.get(0)))))));
      shown = flat ? shapes.get(0) : shown;
      plan = flat ? plan : shaped(plan, shapes);
    }
    if (!plan.samples().isEmpty() && TrainingOp.Foreign.reasons(plan).isEmpty()) {
      requireFit(plan, scalings, classes);
    }
    Answers answers =
        Answers.of(plan, classes, classes.isEmpty() && scalings.scalesLabels(), Losses.of(network));
    // An exported classifier mostly ends in its logits, and has left its loss behind.
    if (answers.kind() == Answers.Kind.NUMBERS
        && !Losses.areIn(network)
        && !scalings.scalesLabels()
        && !plan.samples().isEmpty()
        && outputs(plan) > 1) {
      answers = new Answers(Answers.Kind.SCORES, classes, answers.loss());
    }
    return new Description(
        network,
        plan,
        new Signature(
            shown, bgr, scalings.inputs(), scalings.outputs(), List.of(), false, answers, ""),
        !shapes.isEmpty());
  }

  private static List<Long> longs(List<Integer> sizes) {
    return sizes.stream().map(Long::valueOf).toList();
  }

  /** An image's channels may come first, also for a network that has them last. */
  private static Plan shaped(Plan plan, List<List<Integer>> shapes) {
    List<List<Long>> given = shapes.stream().map(Description::longs).toList();
    List<List<Long>> moved =
        IntStream.range(0, given.size())
            .mapToObj(
                i ->
                    given.get(i).size() == 3 && plan.hasChannelsLast(i)
                        ? Dims.sample(Dims.moved(Dims.batch(1, given.get(i)), true))
                        : given.get(i))
            .toList();
    List<List<Long>> samples =
        InputShapes.dimensions(
                plan,
                Dimensions.ifTheyFit(plan, given).isEmpty()
                        && Dimensions.ifTheyFit(plan, moved).isPresent()
                    ? moved
                    : given)
            .inputs();
    return new Plan(
        plan.nodes(),
        IntStream.range(0, samples.size())
            .mapToObj(
                i ->
                    new Plan.Shape(
                        samples.get(i),
                        plan.inputs().get(i).sizes().size() == samples.get(i).size()
                            ? plan.inputs().get(i).open()
                            : List.of()))
            .toList(),
        plan.outputs());
  }

  private static void requireFit(Plan plan, Scalings scalings, List<String> classes) {
    Dimensions dimensions = InputShapes.dimensions(plan, List.of());
    for (int i = 0; i < plan.inputs().size(); i++) {
      requireFit(scalings.inputs().get(i), dimensions.of(i), "input");
    }
    for (int i = 0; i < plan.outputs().size(); i++) {
      requireFit(scalings.outputs().get(i), dimensions.of(plan.outputs().get(i)), "output");
    }
    int outputs = Math.max(2, outputs(plan));
    Checks.that(
        classes.isEmpty() || (classes.size() == outputs && Set.copyOf(classes).size() == outputs),
        "classes",
        outputs + " different names, as the network has so many",
        classes);
  }

  private static void requireFit(Scaling scaling, long[] dims, String what) {
    int pairs = scaling.means().length;
    Checks.that(
        pairs == 1
            || pairs == dims[scaling.channelsLast() ? dims.length - 1 : 1]
            || (dims.length == 2 && pairs == 3 && dims[1] % 3 == 0),
        "the normalizer's number of means",
        "1, or that of the channels of an " + what + " of the shape " + Dims.sample(dims),
        pairs);
  }

  /** The numbers of one answer. */
  public static int outputs(Plan plan) {
    int output = plan.outputs().get(0);
    long[] dims = InputShapes.dimensions(plan, List.of()).of(output);
    return (int) dims[plan.op(output).equals(new ShapeOp.MoveChannels(true)) ? dims.length - 1 : 1];
  }

  public StoredModel lower() {
    return Lowering.lower(network, plan, signature);
  }
}
