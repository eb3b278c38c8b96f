package org.iprox.runtime.internal;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.iprox.kernel.internal.Curves;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Norms;
import org.iprox.kernel.internal.Weights;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/** Adds the steps of one layer, and returns its result. */
final class LayerSteps implements Op.Visitor<Planes> {
  private final Steps steps;
  private final Stored.Layer layer;
  private final List<Weights> weights;
  private final List<Planes> inputs;
  private final List<Planes> given;
  private final Planes first;

  /** The mask that goes on with the result. */
  private float @Nullable [] mask;

  /** Which of the input's numbers goes to a place of the result, or −1 for a zero. */
  private interface Origin {
    int of(int sample, int channel, int position);
  }

  /** Works on the channels of one position after another. */
  private interface RowWork {
    void apply(float[] rows);
  }

  /** {@code given} are the network's inputs. */
  LayerSteps(
      Steps steps,
      Stored.Layer layer,
      List<Weights> weights,
      List<Planes> inputs,
      List<Planes> given) {
    this.steps = steps;
    this.layer = layer;
    this.weights = weights;
    this.inputs = inputs;
    this.given = given;
    first = inputs.get(0);
    mask = first.mask;
  }

  Planes add() {
    Planes made = layer.op().accept(this);
    Planes result = new Planes(made.dims, made.buffer);
    result.mask = mask;
    return result;
  }

  private long[] shape() {
    return layer.op().shape(inputs.stream().map(input -> input.dims).toList());
  }

  private float @Nullable [] checked(float @Nullable [] some, Planes sequences) {
    if (some != null && some.length != sequences.plane()) {
      throw new IllegalArgumentException(
          layer.site()
              + " needs a mask of "
              + sequences.positions
              + " steps, but gets one of "
              + some.length / sequences.samples);
    }
    return some;
  }

  private Planes gather(long[] dims, Origin origin) {
    Planes shape = new Planes(dims, first.buffer);
    int[] origins = new int[shape.count];
    Arrays.setAll(
        origins,
        i ->
            origin.of(i / shape.positions % shape.samples, i / shape.plane(), i % shape.positions));
    if (IntStream.range(0, origins.length).allMatch(i -> origins[i] == i)) {
      return shape;
    }
    Planes result = steps.allocate(dims);
    float[] from = first.data;
    steps.add(
        () -> {
          for (int i = 0; i < origins.length; i++) {
            result.data[i] = origins[i] < 0 ? 0 : from[origins[i]];
          }
        });
    return result;
  }

  private Planes byRows(Planes input, RowWork work) {
    Planes result = steps.writable(input);
    float[] rows = new float[result.count];
    steps.add(
        () -> {
          transpose(result.data, result.channels, result.plane(), rows);
          work.apply(rows);
          transpose(rows, result.plane(), result.channels, result.data);
        });
    return result;
  }

  private static void transpose(float[] from, int rows, int columns, float[] to) {
    for (int row = 0; row < rows; row++) {
      for (int column = 0; column < columns; column++) {
        to[column * rows + row] = from[row * columns + column];
      }
    }
  }

  private Planes scaled(Planes result) {
    float[] factors = layer.vectors().get(0);
    float[] shifts = layer.vectors().get(1);
    float[] data = result.data;
    int plane = result.plane();
    steps.add(
        () -> {
          for (int channel = 0; channel < factors.length; channel++) {
            float factor = factors[channel];
            float shift = shifts[channel];
            for (int i = channel * plane, end = i + plane; i < end; i++) {
              data[i] = data[i] * factor + shift;
            }
          }
        });
    return result;
  }

  private void reduceMask(@Nullable Window window) {
    float[] own = window == null || first.dims.length != 3 ? null : checked(mask, first);
    mask = own == null ? null : WindowSteps.reducedMask(steps, requireNonNull(window), first, own);
  }

  /**
   * As in DL4J, joined sequences have a mask only if all have one, and a step counts if it does in
   * any.
   */
  private void joinMasks() {
    List<float[]> all = inputs.stream().map(input -> input.mask).filter(Objects::nonNull).toList();
    if (all.size() < inputs.size()
        || all.stream().anyMatch(other -> other.length != all.get(0).length)) {
      mask = null;
      return;
    }
    float[] joined = new float[all.get(0).length];
    mask = joined;
    steps.add(
        () -> {
          Arrays.fill(joined, 0);
          all.forEach(each -> Loops.max(joined, each, joined.length));
        });
  }

  @Override
  public Planes input(Op.Input op) {
    return given.get(op.index());
  }

  @Override
  public Planes require(Op.Require op) {
    return first;
  }

  @Override
  public Planes drop(Op.Drop op) {
    return first;
  }

  @Override
  public Planes doubleGradient(SequenceOp.DoubleGradient op) {
    return first;
  }

  @Override
  public Planes foreign(Op.Foreign op) {
    throw new IllegalStateException("no predictor holds what only DL4J computes");
  }

  @Override
  public Planes activate(Op.Activate op) {
    Planes result = steps.writable(first);
    steps.add(() -> steps.curves.apply(op, result.data, result.count));
    return result;
  }

  @Override
  public Planes linear(Op.Linear op) {
    reduceMask(op.window());
    return WindowSteps.linear(steps, op, weights.get(0), layer.vectors().get(0), first);
  }

  @Override
  public Planes pool(Op.Pool op) {
    reduceMask(op.window());
    return op.window() == null
        ? WindowSteps.globalPool(steps, op.max(), first, checked(first.mask, first))
        : WindowSteps.pool(steps, op, first);
  }

  @Override
  public Planes normalize(Op.Normalize op) {
    return scaled(steps.writable(first));
  }

  @Override
  public Planes standardize(Op.Standardize op) {
    return scaled(
        byRows(
            first,
            rows -> {
              for (int at = 0; at < rows.length; at += op.channels()) {
                Norms.standardize(rows, at, op.channels());
              }
            }));
  }

  @Override
  public Planes normalizeResponse(Op.NormalizeResponse op) {
    float[] bases = new float[first.count];
    float[] powers = new float[first.count];
    return byRows(
        first,
        rows -> {
          Norms.response(op, rows, first.channels, rows.length, bases, powers);
          Loops.multiply(rows, powers, rows.length);
        });
  }

  @Override
  public Planes softmax(Op.Softmax op) {
    return byRows(first, rows -> Curves.softmax(rows, first.channels, rows.length));
  }

  @Override
  public Planes slopes(Op.Slopes op) {
    long[] own = op.dims();
    int width = own.length == 4 ? (int) own[3] : 1;
    int height = (int) Dims.positions(own) / width;
    int across = own.length == 4 ? first.width() : 1;
    float[] slopes = new float[first.count];
    for (int i = 0; i < slopes.length; i++) {
      slopes[i] =
          layer.vectors()
              .get(0)[
              (i / first.plane() % (int) own[1] * height + i % first.positions / across % height)
                      * width
                  + i % across % width];
    }
    Planes result = steps.writable(first);
    steps.add(() -> Curves.rectify(result.data, slopes, slopes.length));
    return result;
  }

  @Override
  public Planes add(Op.Add op) {
    return combine(false);
  }

  @Override
  public Planes multiply(Op.Multiply op) {
    return combine(true);
  }

  private Planes combine(boolean multiply) {
    joinMasks();
    Planes result = steps.writable(first);
    for (Planes other : inputs.subList(1, inputs.size())) {
      steps.add(
          multiply
              ? () -> Loops.multiply(result.data, other.data, result.count)
              : () -> Loops.add(result.data, other.data, result.count));
    }
    return result;
  }

  @Override
  public Planes merge(ShapeOp.Merge op) {
    joinMasks();
    Planes result = steps.allocate(shape());
    int done = 0;
    for (Planes input : inputs) {
      int at = done;
      steps.add(() -> System.arraycopy(input.data, 0, result.data, at, input.count));
      done += input.count;
    }
    return result;
  }

  @Override
  public Planes pad(ShapeOp.Pad op) {
    long[] dims = shape();
    return gather(
        dims,
        (sample, channel, position) -> {
          int row = position / (int) dims[3] - op.before().get(0);
          int column = position % (int) dims[3] - op.before().get(1);
          return row < 0 || row >= first.dims[2] || column < 0 || column >= first.width()
              ? -1
              : first.at(sample, channel, row * first.width() + column);
        });
  }

  @Override
  public Planes upsample(ShapeOp.Upsample op) {
    int width = (int) shape()[3];
    return gather(
        shape(),
        (sample, channel, position) ->
            first.at(
                sample,
                channel,
                position / width / op.factors().get(0) * first.width()
                    + position % width / op.factors().get(1)));
  }

  @Override
  public Planes crop(ShapeOp.Crop op) {
    long[] dims = shape();
    int width = dims.length > 2 ? (int) dims[dims.length - 1] : 1;
    int skipped =
        op.axis() == 1
            ? op.first() * first.plane()
            : op.axis() == dims.length - 1 ? op.first() : op.first() * first.width();
    float[] whole = op.axis() == 2 && dims.length == 3 ? checked(mask, first) : null;
    if (whole != null) {
      float[] part = new float[first.samples * width];
      mask = part;
      steps.add(
          () -> {
            for (int sample = 0; sample < first.samples; sample++) {
              System.arraycopy(
                  whole, sample * first.positions + skipped, part, sample * width, width);
            }
          });
    }
    return gather(
        dims,
        (sample, channel, position) ->
            skipped
                + first.at(sample, channel, position / width * first.width() + position % width));
  }

  @Override
  public Planes reshape(ShapeOp.Reshape op) {
    int positions = (int) Dims.positions(shape());
    return gather(
        shape(), (sample, channel, position) -> first.at(sample, channel * positions + position));
  }

  @Override
  public Planes moveChannels(ShapeOp.MoveChannels op) {
    long[] dims = shape();
    int positions = (int) Dims.positions(dims);
    return gather(
        dims,
        (sample, channel, position) ->
            op.toEnd()
                ? first.at(
                    sample,
                    (channel * positions + position) % first.channels,
                    (channel * positions + position) / first.channels)
                : first.at(sample, position * (int) dims[1] + channel));
  }

  @Override
  public Planes repeat(SequenceOp.Repeat op) {
    mask = inputs.get(1).mask;
    return gather(shape(), (sample, channel, position) -> first.at(sample, channel, 0));
  }

  @Override
  public Planes queries(SequenceOp.Queries op) {
    mask = null;
    Planes result = steps.allocate(shape());
    steps.add(
        () -> {
          for (int row = 0; row < result.channels * result.samples; row++) {
            System.arraycopy(
                layer.vectors().get(0),
                row / result.samples * op.steps(),
                result.data,
                row * op.steps(),
                op.steps());
          }
        });
    return result;
  }

  @Override
  public Planes embed(SequenceOp.Embed op) {
    return SequenceSteps.embed(steps, op, weights.get(0).listed(), layer, first);
  }

  @Override
  public Planes mask(SequenceOp.Mask op) {
    float[] factors = checked(mask, first);
    if (factors == null) {
      return first;
    }
    Planes result = steps.writable(first);
    steps.add(
        () -> {
          for (int i = 0; i < result.count; i++) {
            result.data[i] *= factors[i % factors.length];
          }
        });
    return result;
  }

  @Override
  public Planes maskZero(SequenceOp.MaskZero op) {
    mask = SequenceSteps.maskOf(steps, op.value(), first);
    return first;
  }

  @Override
  public Planes recur(SequenceOp.Recur op) {
    return SequenceSteps.recur(
        steps, op, weights, layer.vectors(), first, op.masked() ? checked(mask, first) : null);
  }

  @Override
  public Planes lastStep(SequenceOp.LastStep op) {
    mask = null;
    return SequenceSteps.lastStep(
        steps, first, checked(op.maskOf() < 0 ? first.mask : given.get(op.maskOf()).mask, first));
  }

  @Override
  public Planes attend(SequenceOp.Attend op) {
    return SequenceSteps.attend(steps, op, inputs, checked(inputs.get(1).mask, inputs.get(1)));
  }

  @Override
  public Planes loss(Op.Loss op) {
    return switch (op.kind()) {
      case SOFTMAX_CROSS_ENTROPY -> softmax(new Op.Softmax());
      case BINARY_CROSS_ENTROPY -> activate(new Op.Activate(Op.Activate.Kind.SIGMOID, 0, 0));
      default -> first;
    };
  }
}
