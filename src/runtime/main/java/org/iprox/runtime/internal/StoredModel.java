package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.NumberedColumns;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Parameter;
import org.iprox.plan.internal.Plan;

/** All that a predictor's file holds. The operations' offsets mean nothing here. */
public record StoredModel(Signature signature, Plan plan, List<Tensors> tensors) {
  /** A node's parameters, each kind in the order in which its operation declares them. */
  public record Tensors(List<Nonzeros> matrices, List<float[]> vectors) {
    public static final Tensors NONE = new Tensors(List.of(), List.of());
  }

  private static void require(boolean holds, String what) {
    if (!holds) {
      throw new IllegalArgumentException("wrong " + what);
    }
  }

  /** Holds what a file claims to what it contains, before any memory is taken on its word. */
  public StoredModel checked() {
    int inputs = plan.inputs().size();
    require(
        inputs > 0
            && inputs == signature.inputs().size()
            && !plan.outputs().isEmpty()
            && plan.outputs().size() == signature.outputs().size(),
        "number of inputs or outputs");
    plan.outputs().forEach(output -> Objects.checkIndex(output, tensors.size()));
    plan.inputs()
        .forEach(
            shape -> shape.open().forEach(axis -> Objects.checkIndex(axis, shape.sizes().size())));
    for (int i = 0; i < Math.max(inputs, tensors.size()); i++) {
      Plan.Node node = plan.nodes().get(i);
      for (int input : node.inputs()) {
        Objects.checkIndex(input, i);
      }
      require(
          node.inputs().isEmpty() == (i < inputs) && node.op() instanceof Op.Input == (i < inputs),
          "inputs");
      checkTensors(node, tensors.get(i));
    }
    if (signature.columns() instanceof NumberedColumns numbered) {
      require(plan.samples().equals(List.of(List.of((long) numbered.size()))), "number of columns");
    }
    for (Column column :
        signature.columns() instanceof NumberedColumns ? List.<Column>of() : signature.columns()) {
      int categories = column.categories().size();
      require(
          column.fills().size() == Math.max(1, categories)
              || (categories == 2 && column.fills().size() == 1),
          "column");
    }
    if (!plan.samples().isEmpty()) {
      plan.samples().forEach(sample -> require(sample.size() <= 3, "shape"));
      new Schedule(plan, plan.samples());
    }
    return this;
  }

  private static void checkTensors(Plan.Node node, Tensors found) {
    Iterator<Nonzeros> matrices = found.matrices().iterator();
    Iterator<float[]> vectors = found.vectors().iterator();
    for (Parameter declared : node.op().parameters()) {
      if (declared.isMatrix()) {
        Nonzeros matrix = matrices.next();
        require(
            matrix.rows() == declared.rows() && matrix.columns() == declared.columns(),
            "weights of " + node.site());
        matrix.forEach((row, column, value) -> {});
      } else {
        require(vectors.next().length == declared.columns(), "parameters of " + node.site());
      }
    }
  }

  /** One sample of the first input as users know it. It is empty if that is not known. */
  public List<Integer> shape() {
    return plan.inputs().size() > 1
        ? List.of()
        : signature.shown().isEmpty()
            ? plan.inputs().get(0).sizes().stream().map(Math::toIntExact).toList()
            : signature.shown();
  }

  /** The channels, height and width of the images that the model takes. */
  public List<Integer> imageShape() {
    List<Integer> shape = new ArrayList<>(shape());
    Collections.rotate(shape, hasChannelsLast() ? 1 : 0);
    if (shape.size() != 3 || (shape.get(0) != 1 && shape.get(0) != 3)) {
      throw new IllegalArgumentException(
          "The model takes samples of the shape " + shape() + ", not images.");
    }
    return shape;
  }

  /** Whether it takes an image by row, column and channel. */
  public boolean hasChannelsLast() {
    return plan.inputs().get(0).sizes().size() == 3 && plan.hasChannelsLast(0);
  }

  public float[] sample(Picture picture) {
    int channels = imageShape().get(0);
    float[] planes = picture.toSample(channels, signature.bgr());
    if (hasChannelsLast()) {
      Loops.interleave(planes, 0, planes.length, channels);
    }
    return planes;
  }

  /** The shape of a batch of one sample with so many numbers. */
  public int[] shapeFor(int length) {
    Plan.Shape shape = plan.inputs().get(0);
    if (shape.sizes().isEmpty()) {
      throw new IllegalArgumentException(
          "The model does not know the shape of its input, so give that with the values.");
    }
    int[] sizes = new int[1 + shape.sizes().size()];
    long count = 1;
    long fixed = 1;
    sizes[0] = 1;
    for (int axis = 1; axis < sizes.length; axis++) {
      sizes[axis] = Math.toIntExact(shape.sizes().get(axis - 1));
      count *= sizes[axis];
      fixed *= shape.open().contains(axis - 1) ? 1 : sizes[axis];
    }
    if (count != length) {
      long side =
          Math.round(
              Math.pow((double) length / (double) fixed, 1.0 / Math.max(1, shape.open().size())));
      if (shape.open().isEmpty()
          || length == 0
          || (double) fixed * Math.pow((double) side, shape.open().size()) != length) {
        throw new IllegalArgumentException(
            "a sample must have "
                + count
                + " values, in the shape "
                + shape()
                + ", but had "
                + length);
      }
      shape.open().forEach(axis -> sizes[axis + 1] = (int) side);
    }
    return sizes;
  }

  /** The multiply-adds for one sample of the plan's shapes, when zeros are skipped. */
  public long multiplyAdds() {
    Dimensions dims = new Dimensions(plan, plan.samples());
    long sum = 0;
    for (int i = plan.inputs().size(); i < tensors.size(); i++) {
      long kept = 0;
      long all = 0;
      for (Nonzeros matrix : tensors.get(i).matrices()) {
        kept += matrix.values().length;
        all += (long) matrix.rows() * matrix.columns();
      }
      long dense = plan.op(i).cost(dims.of(plan.nodes().get(i).source()), dims.of(i));
      sum += all == 0 ? dense : dense / all * kept;
    }
    return sum;
  }
}
