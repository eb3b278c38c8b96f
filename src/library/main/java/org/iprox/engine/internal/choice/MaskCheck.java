package org.iprox.engine.internal.choice;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/**
 * Refuses a mask that no longer has its sequence's steps where a layer needs it. DL4J would read
 * beyond it, and can abort the JVM.
 */
final class MaskCheck {
  private final Plan plan;
  private final Set<List<?>> passed = new HashSet<>();

  MaskCheck(Plan plan) {
    this.plan = plan;
  }

  void run(Examples batch) {
    if (batch.featureMasks().isEmpty()) {
      return;
    }
    List<?> shapes =
        List.of(
            batch.sampleShapes(),
            batch.featureMasks().stream()
                .map(mask -> mask == null ? List.of() : Dims.sample(mask.shape()))
                .toList());
    if (batch.features().size() != plan.inputs().size() || passed.contains(shapes)) {
      return;
    }
    Dimensions.ifTheyFit(plan, batch.sampleShapes())
        .ifPresent(dimensions -> follow(batch, dimensions));
    passed.add(shapes);
  }

  private void follow(Examples batch, Dimensions dimensions) {
    List<@Nullable Mask> masks = new ArrayList<>();
    for (Plan.Node node : plan.nodes()) {
      List<@Nullable Mask> inputs = node.inputs().stream().map(masks::get).toList();
      Mask mask = inputs.isEmpty() ? null : inputs.get(inputs.size() - 1);
      // Attention hides keys, which come after the queries.
      long[] data =
          inputs.isEmpty()
              ? new long[0]
              : dimensions.of(node.inputs().get(inputs.size() > 2 ? 1 : 0));
      if (node.op().heedsMask()
          && mask != null
          && data.length == 3
          && mask.dims().length == 2
          && mask.dims()[1] != data[2]) {
        throw new IllegalArgumentException(
            node.site()
                + " needs a mask of "
                + data[2]
                + " steps, but gets one of "
                + mask.dims()[1]
                + ". DL4J does not crop, pad or upsample a mask with its sequence.");
      }
      try {
        masks.add(
            inputs.isEmpty()
                ? Tensor.maskAt(batch.featureMasks(), masks.size())
                : node.op() instanceof TrainingOp.Foreign
                    ? null
                    : Mask.after(node.op(), inputs, batch.features().get(0).rows()));
      } catch (UnsupportedException e) {
        masks.add(null);
      }
    }
  }
}
