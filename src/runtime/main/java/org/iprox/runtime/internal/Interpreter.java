package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import org.iprox.kernel.internal.Ending;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.kernel.internal.Norms;
import org.iprox.kernel.internal.Product;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/** Computes a plan's nodes for one piece of a batch. */
final class Interpreter implements Op.Visitor<Planes> {
  private final List<Layer> layers;
  private final Schedule schedule;
  private final Allocator memory;
  private final int samples;
  private final @Nullable StreamState state;
  private final @Nullable SparseRows sparse;
  private final Planes[] results;
  private final List<@Nullable Mask> masks;

  // The present node, its first input and its result's sizes.
  private Layer layer;
  private Planes first;
  private long[] dims = {};

  /**
   * A node with its weights in the kernels' forms, the last node that reads it, and what a product
   * may do on its way out.
   */
  record Layer(
      Plan.Node node, List<Product> products, List<float[]> vectors, int lastReader, Tail tail) {}

  /**
   * The network's inputs must still be in use. With sparse rows, the first one is only a stand-in
   * for them.
   */
  Interpreter(
      List<Layer> layers,
      Schedule schedule,
      Allocator memory,
      List<Planes> inputs,
      List<@Nullable Mask> inputMasks,
      @Nullable StreamState state,
      @Nullable SparseRows sparse) {
    this.state = state;
    this.sparse = sparse;
    this.layers = layers;
    this.schedule = schedule;
    this.memory = memory;
    first = inputs.get(0);
    layer = layers.get(0);
    samples = first.samples;
    results = inputs.toArray(new Planes[layers.size()]);
    masks = inputMasks;
    boolean masked = false;
    for (Mask mask : masks) {
      masked |= mask != null;
    }
    for (int node = inputs.size(); node < layers.size(); node++) {
      layer = layers.get(node);
      memory.node = node;
      first = results[layer.node().source()];
      dims = schedule.dims(node, samples);
      try {
        masks.add(
            masked
                ? Mask.after(
                    layer.node().op(),
                    layer.node().inputs().stream().map(masks::get).toList(),
                    samples)
                : null);
        // A product may have done this node's work already.
        results[node] = results[node] != null ? results[node] : layer.node().op().accept(this);
      } catch (UnsupportedException e) {
        throw new IllegalArgumentException(layer.node().site() + " " + e.obstacle(), e);
      }
      masked |= masks.get(node) != null;
      results[node].buffer.until = Math.max(results[node].buffer.until, layer.lastReader());
    }
  }

  Planes result(int node) {
    return results[node];
  }

  /** The nearest mask on the way to a sequence that fits its steps. */
  @Nullable Mask latestMask(int output) {
    int node =
        layers.get(output).node().op().effect() == Op.Effect.MOVES
            ? layers.get(output).node().source()
            : output;
    long[] sequence = results[node].dims;
    while (masks.get(node) == null && !layers.get(node).node().inputs().isEmpty()) {
      node = layers.get(node).node().source();
    }
    Mask mask = masks.get(node);
    return sequence.length == 3 && mask != null && mask.fits(sequence) ? mask : null;
  }

  private Planes input(int index) {
    return results[layer.node().inputs().get(index)];
  }

  private @Nullable Mask mask() {
    return masks.get(layer.node().inputs().get(layer.node().inputs().size() - 1));
  }

  private float @Nullable [] maskOver(Planes data) {
    Mask mask = mask();
    return mask == null ? null : mask.over(data.dims);
  }

  /** Works on the channels of one position after another. */
  private Planes byRows(Consumer<float[]> work) {
    Planes rows =
        memory.writable(
            memory.gather(dims, first, 0, first.plane(), 1, first.channels, first.plane()));
    work.accept(rows.data);
    return memory.gather(dims, rows, 0, first.channels, 1, first.plane(), first.channels);
  }

  private static Planes scaled(Planes result, float[] gains, float[] biases) {
    float[] data = result.data;
    for (int channel = 0, plane = result.plane(); channel < gains.length; channel++) {
      float gain = gains[channel];
      float bias = biases[channel];
      for (int i = channel * plane, end = i + plane; i < end; i++) {
        data[i] = data[i] * gain + bias;
      }
    }
    return result;
  }

  @Override
  public Planes input(Op.Input op) {
    return results[op.index()];
  }

  @Override
  public Planes require(Op.Require op) {
    UnsupportedException.unless(!op.unmasked() || mask() == null, "takes no mask");
    return first;
  }

  @Override
  public Planes activate(Op.Activate op) {
    Planes result = memory.writable(first);
    memory.workspace.functions.apply(op, result.data, result.count);
    return result;
  }

  @Override
  public Planes linear(Op.Linear op) {
    Product product = layer.products().get(0);
    Window window = op.window();
    Planes result = memory.allocate(dims);
    if (sparse != null && layer.node().source() == 0) {
      return sparse.times(product, result);
    }
    Lanes lanes =
        op.transposed() || (state != null && first.plane() == 1)
            ? null
            : op.isDepthwise() ? Lanes.KERNELS.ready() : product.lanesFor(result.plane());
    boolean pointwise = window == null || (window.isPointwise() && !op.isDepthwise());
    if (lanes != null) {
      Convolutions kernels =
          new Convolutions(lanes, product, first, result, ending(result), memory.workspace);
      // Small maps fill the vectors only together.
      int together = result.positions < Product.SLACK ? first.samples : 1;
      return window == null || pointwise
          ? kernels.pointwise()
          : kernels.convolve(
              schedule.bands(
                  memory.node,
                  window,
                  op.isDepthwise() ? 1 : result.channels,
                  together > 1 ? 0 : op.isDepthwise() ? 1 : lanes.count(),
                  lanes.count()),
              together,
              op.isDepthwise());
    }
    if (window == null || pointwise) {
      return WindowKernels.dense(product, first, result, memory.workspace);
    }
    if (state != null && window.mode() == Window.Fit.CAUSAL) {
      return state.convolve(memory.node, window, product, first, result, memory.workspace);
    }
    WindowLayout layout = schedule.layout(memory.node, window, op.transposed(), false);
    if (op.isDepthwise()) {
      return WindowKernels.depthwise(layout, product, first, result, memory.workspace);
    }
    int run = layout.run(first);
    if (run > 2 * result.plane()
        || (run > result.plane() && result.plane() < WindowLayout.FEW_POSITIONS)) {
      layout = schedule.layout(memory.node, window, op.transposed(), true);
    }
    return WindowKernels.convolve(layout, product, first, result, memory.workspace);
  }

  /** Takes over the sum and the clip that follow the present product. */
  private Ending ending(Planes result) {
    Tail tail = layer.tail();
    Planes addend = tail.addend() < 0 ? null : results[tail.addend()];
    if (addend != null && !Arrays.equals(addend.dims, dims)) {
      return Ending.NONE;
    }
    for (int node : tail.nodes()) {
      results[node] = result;
    }
    return new Ending(addend == null ? null : addend.data, tail.low(), tail.high());
  }

  @Override
  public Planes pool(Op.Pool op) {
    Window window = op.window();
    return window == null
        ? WindowKernels.globalPool(op, first, memory.allocate(dims), mask())
        : WindowKernels.pool(
            schedule.layout(memory.node, window, false, false),
            op,
            first,
            memory.allocate(dims),
            memory.workspace);
  }

  @Override
  public Planes softmax(Op.Softmax op) {
    return byRows(rows -> Nonlinearities.softmax(op, rows, first.channels, first.count));
  }

  @Override
  public Planes combine(Op.Combine op) {
    int count = layer.node().inputs().size();
    Planes result = count > 2 ? memory.copy(broadcast(first)) : memory.writable(broadcast(first));
    for (int i = 1; i < count; i++) {
      float[] other = broadcast(input(i)).data;
      switch (op.kind()) {
        case ADD -> Loops.add(result.data, other, result.count);
        case MULTIPLY -> Loops.multiply(result.data, other, result.count);
        case MAX -> Loops.max(result.data, other, result.count);
      }
    }
    return result;
  }

  @Override
  public Planes batchNorm(ChannelOp.BatchNorm op) {
    throw new IllegalStateException("a stored model has a scale in its place");
  }

  @Override
  public Planes scale(ChannelOp.Scale op) {
    return scaled(memory.writable(first), layer.vectors().get(0), layer.vectors().get(1));
  }

  @Override
  public Planes layerNorm(ChannelOp.LayerNorm op) {
    Planes standard =
        byRows(
            rows -> {
              for (int at = 0; at < first.count; at += op.channels()) {
                Norms.standardize(rows, at, op.channels());
              }
            });
    return scaled(standard, layer.vectors().get(0), layer.vectors().get(1));
  }

  @Override
  public Planes responseNorm(ChannelOp.ResponseNorm op) {
    return byRows(
        rows -> {
          float[] powers = memory.allocate(dims).data;
          Norms.response(op, rows, first.channels, first.count, memory.allocate(dims).data, powers);
          Loops.multiply(rows, powers, first.count);
        });
  }

  @Override
  public Planes prelu(ChannelOp.PRelu op) {
    long[] own = op.dims();
    Planes slopes = memory.allocate(Dims.with(own, 0, 1));
    System.arraycopy(layer.vectors().get(0), 0, slopes.data, 0, slopes.count);
    Planes result = memory.writable(first);
    Nonlinearities.rectify(result.data, broadcast(slopes).data, result.count);
    return result;
  }

  /** Repeats the axes of size 1 to the result's sizes. */
  private Planes broadcast(Planes small) {
    if (Arrays.equals(small.dims, dims)) {
      return small;
    }
    int[] loops = new int[2 * dims.length];
    for (int i = 0; i < dims.length; i++) {
      int axis = i < 2 ? 1 - i : i;
      loops[2 * i] = (int) dims[axis];
      loops[2 * i + 1] =
          axis >= small.dims.length || small.dims[axis] == 1 ? 0 : small.stride(axis);
    }
    return memory.gather(dims, small, 0, loops);
  }

  /** The result's axes are these of the input, from an offset on. */
  private Planes permuted(int offset, long... axes) {
    int[] loops = new int[2 * dims.length];
    for (int i = 0; i < dims.length; i++) {
      int axis = i < 2 ? 1 - i : i;
      loops[2 * i] = (int) dims[axis];
      loops[2 * i + 1] = first.stride((int) axes[axis]);
    }
    return memory.gather(dims, first, offset, loops);
  }

  @Override
  public Planes merge(ShapeOp.Merge op) {
    Planes result = memory.allocate(dims);
    for (int i = 0, at = 0; at < result.count; at += input(i++).count) {
      System.arraycopy(input(i).data, 0, result.data, at, input(i).count);
    }
    return result;
  }

  @Override
  public Planes pad(ShapeOp.Pad op) {
    Planes result = memory.allocate(dims);
    int width = first.width();
    int corner =
        op.before().get(0) * result.stride(2) + (dims.length == 4 ? op.before().get(1) : 0);
    Arrays.fill(result.data, 0, result.count, 0);
    for (int row = 0, rows = first.positions / width; row < first.count / width; row++) {
      System.arraycopy(
          first.data,
          row * width,
          result.data,
          row / rows * result.positions + corner + row % rows * result.width(),
          width);
    }
    return result;
  }

  @Override
  public Planes crop(ShapeOp.Crop op) {
    return permuted(op.first() * first.stride(op.axis()), 0, 1, 2, 3);
  }

  @Override
  public Planes upsample(ShapeOp.Upsample op) {
    int width = first.width();
    return memory.gather(
        dims,
        first,
        0,
        first.count / width,
        width,
        dims.length == 4 ? op.factors().get(0) : 1,
        0,
        width,
        1,
        op.factors().get(dims.length - 3),
        0);
  }

  @Override
  public Planes reshape(ShapeOp.Reshape op) {
    return Arrays.equals(dims, first.dims)
        ? first
        : dims.length == 2 ? samplesLast() : memory.fromRowMajor(dims, memory.toRowMajor(first));
  }

  @Override
  public Planes moveChannels(ShapeOp.MoveChannels op) {
    return permuted(0, Dims.moved(Arrays.copyOf(new long[] {0, 1, 2, 3}, dims.length), op.toEnd()));
  }

  @Override
  public Planes view(ShapeOp.View op) {
    return memory.fromRowMajor(dims, memory.toRowMajor(first));
  }

  @Override
  public Planes permute(ShapeOp.Permute op) {
    return permuted(0, Arrays.stream(op.order(dims.length)).asLongStream().toArray());
  }

  @Override
  public Planes foldSteps(StepOp.FoldSteps op) {
    return samplesLast();
  }

  /** By channel, position and sample: how both a flattened image and folded steps lie. */
  private Planes samplesLast() {
    return memory.gather(
        dims,
        first,
        0,
        first.channels,
        first.plane(),
        first.positions,
        1,
        first.samples,
        first.positions);
  }

  @Override
  public Planes unfoldSteps(StepOp.UnfoldSteps op) {
    return memory.gather(
        dims, first, 0, first.channels, first.plane(), samples, 1, (int) dims[2], samples);
  }

  @Override
  public Planes reverse(StepOp.Reverse op) {
    int[] origins =
        StepOp.Reverse.origins(
            op.heedsMask() ? maskOver(first) : null, first.samples, first.positions);
    Planes result = memory.allocate(dims);
    for (int at = 0; at < result.count; at += origins.length) {
      for (int i = 0; i < origins.length; i++) {
        result.data[at + i] = origins[i] < 0 ? 0 : first.data[at + origins[i]];
      }
    }
    return result;
  }

  @Override
  public Planes embed(SequenceOp.Embed op) {
    return SequenceKernels.embed(
        op, layer.products().get(0), memory.toRowMajor(first), memory.allocate(dims));
  }

  @Override
  public Planes applyMask(SequenceOp.ApplyMask op) {
    float[] factors = maskOver(first);
    Planes result = factors == null ? first : memory.writable(first);
    for (int at = 0; factors != null && at < result.count; at += factors.length) {
      for (int i = 0; i < factors.length; i++) {
        result.data[at + i] *= factors[i];
      }
    }
    return result;
  }

  @Override
  public Planes maskZero(SequenceOp.MaskZero op) {
    float[] mask = new float[first.plane()];
    for (int at = 0; at < first.count; at += mask.length) {
      for (int i = 0; i < mask.length; i++) {
        mask[i] = first.data[at + i] != op.value() ? 1 : mask[i];
      }
    }
    masks.set(memory.node, new Mask(new long[] {first.samples, first.positions}, mask));
    return first;
  }

  @Override
  public Planes dropMask(SequenceOp.DropMask op) {
    return first;
  }

  @Override
  public Planes recur(SequenceOp.Recur op) {
    Planes sums =
        WindowKernels.dense(
            layer.products().get(0),
            first,
            memory.allocate(Dims.with(dims, 1, (long) op.gates() * op.nOut())),
            memory.workspace);
    return SequenceKernels.recur(
        op,
        state == null
            ? SequenceKernels.cell(op, layer.vectors().get(1), first.samples)
            : state.cell(memory.node, op, layer.vectors().get(1)),
        layer.products().get(1),
        sums,
        op.masked() ? maskOver(first) : null,
        memory);
  }

  @Override
  public Planes lastStep(SequenceOp.LastStep op) {
    float[] mask = maskOver(first);
    Planes result = SequenceKernels.lastStep(op, first, mask, memory.allocate(dims));
    if (state != null && mask != null) {
      float[] kept = state.memory(memory.node, result.count);
      System.arraycopy(
          mask[0] == 0 ? kept : result.data, 0, mask[0] == 0 ? result.data : kept, 0, result.count);
    }
    return result;
  }

  @Override
  public Planes repeat(SequenceOp.Repeat op) {
    return broadcast(first);
  }

  @Override
  public Planes queries(SequenceOp.Queries op) {
    Planes one = memory.allocate(Dims.with(dims, 0, 1));
    System.arraycopy(layer.vectors().get(0), 0, one.data, 0, one.count);
    return broadcast(one);
  }

  @Override
  public Planes attend(SequenceOp.Attend op) {
    return SequenceKernels.attend(
        op, first, input(1), input(2), maskOver(input(1)), memory.allocate(dims));
  }
}
