package org.iprox.translate.internal.onnx;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.LongToDoubleFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.graph.ShiftVertex;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.PReLULayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.misc.ElementWiseMultiplicationLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToRnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.translate.LogSoftmax;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationHardSigmoid;
import org.nd4j.linalg.activations.impl.ActivationHardTanH;
import org.nd4j.linalg.activations.impl.ActivationReLU;
import org.nd4j.linalg.activations.impl.ActivationReLU6;
import org.nd4j.linalg.activations.impl.ActivationSoftmax;

/** Reads dense layers, activations, reductions, and arithmetic with constants or among tensors. */
final class ArithmeticReader {
  private final Draft draft;

  /** The biases of each product that may yet take an addition in. */
  private final Map<String, double[]> biases = new HashMap<>();

  ArithmeticReader(Draft draft) {
    this.draft = draft;
  }

  /** Open sizes are taken to be equal. */
  static boolean agree(List<Factor> one, List<Factor> other) {
    return Factor.size(one) == Factor.size(other)
        || (!one.isEmpty()
            && !other.isEmpty()
            && !(Factor.areKnown(one) && Factor.areKnown(other)));
  }

  Operand activated(IActivation function, Operand value) {
    return value.from(draft.add(new ActivationLayer(function), value.vertex()));
  }

  Operand line(Operand value, double slope, double offset) {
    String scaled = slope == 1 ? value.vertex() : draft.add(new ScaleVertex(slope), value.vertex());
    return value.from(offset == 0 ? scaled : draft.add(new ShiftVertex(offset), scaled));
  }

  /** DL4J's is 0.2x + 0.5, between 0 and 1. */
  Operand hardSigmoid(Operand value, double alpha, double beta) {
    return activated(
        new ActivationHardSigmoid(), line(value, (float) (5 * alpha), 5 * (beta - 0.5)));
  }

  Operand hardSwish(Operand value) {
    return combined(ElementWiseVertex.Op.Product, value, hardSigmoid(value, 1.0 / 6, 0.5));
  }

  Operand clip(Call call, Operand value) {
    double low = call.has(1) ? call.constant(1).scalar() : call.number("min", -Float.MAX_VALUE);
    double high = call.has(2) ? call.constant(2).scalar() : call.number("max", Float.MAX_VALUE);
    unless(low < high, "has no room between its bounds");
    if (low == 0) {
      return activated(
          high == 6
              ? new ActivationReLU6()
              : new ActivationReLU(high >= Float.MAX_VALUE ? null : high, null, null),
          value);
    }
    if (low == -1 && high == 1) {
      return activated(new ActivationHardTanH(), value);
    }
    // Shifting by a far bound would lose digits, so what lies beyond it is taken off.
    Operand above =
        low <= -Float.MAX_VALUE
            ? value
            : combined(
                ElementWiseVertex.Op.Add,
                value,
                activated(new ActivationReLU(), line(value, -1, low)));
    return high >= Float.MAX_VALUE
        ? above
        : combined(
            ElementWiseVertex.Op.Subtract,
            above,
            activated(new ActivationReLU(), line(above, 1, -high)));
  }

  /** Before opset 13 it spans all axes from the given one on. DL4J's is over the last. */
  Operand softmax(Call call, Operand value) {
    int axis = call.axis(call.opset() < 13 ? 1 : -1, value.rank());
    List<Factor> spanned =
        Factor.flat(value.axes().subList(axis, call.opset() < 13 ? value.rank() : axis + 1));
    unless(Collections.disjoint(spanned, value.samples()), "mixes the samples of a batch");
    List<List<Factor>> wanted = new ArrayList<>(value.stored());
    List<Factor> others = value.factors(factor -> !spanned.contains(factor));
    if (wanted.contains(spanned) && !others.isEmpty()) {
      Collections.swap(wanted, wanted.indexOf(spanned), wanted.size() - 1);
    } else {
      wanted =
          others.isEmpty()
              ? List.of(value.samples(), spanned)
              : List.of(value.samples(), others, spanned);
    }
    return activated(
        call.type().equals("Softmax") ? new ActivationSoftmax() : new LogSoftmax(),
        draft.arranged(value, wanted));
  }

  Operand reduced(Operand value, List<Integer> axes, PoolingType type, boolean keepsAxes) {
    List<Factor> gone = Factor.flat(axes.stream().map(value.axes()::get).toList());
    unless(
        !axes.isEmpty() && Collections.disjoint(gone, value.samples()),
        "mixes the samples of a batch");
    List<List<Factor>> left =
        IntStream.range(0, value.rank())
            .filter(axis -> keepsAxes || !axes.contains(axis))
            .mapToObj(axis -> axes.contains(axis) ? List.<Factor>of() : value.axes().get(axis))
            .toList();
    if (gone.isEmpty()) {
      return value.seenAs(left);
    }
    List<Factor> kept = value.factors(factor -> !gone.contains(factor));
    Operand planes =
        draft.arranged(
            value,
            value
                .withChannels(kept)
                .orElseGet(() -> List.of(value.samples(), kept, value.factors(gone::contains))));
    boolean image = keepsAxes && planes.stored().size() == 4;
    return new Operand(
        draft.add(
            new GlobalPoolingLayer.Builder(type).collapseDimensions(!image).build(),
            planes.vertex()),
        image
            ? List.of(value.samples(), kept, List.of(), List.of())
            : List.of(value.samples(), kept),
        left);
  }

  Operand combined(ElementWiseVertex.Op op, Operand one, Operand other) {
    int rank = Math.max(one.rank(), other.rank());
    List<Operand> both = List.of(one.withRank(rank), other.withRank(rank));
    int larger = Constant.count(one.dims()) >= Constant.count(other.dims()) ? 0 : 1;
    Operand small = both.get(1 - larger);
    Operand large = both.get(larger);
    for (int axis = 0; axis < rank; axis++) {
      List<Factor> own = small.axes().get(axis);
      unless(
          (own.isEmpty() || agree(own, large.axes().get(axis)))
              && own.equals(small.samples()) == large.axes().get(axis).equals(large.samples()),
          "combines " + Arrays.toString(one.dims()) + " with " + Arrays.toString(other.dims()));
    }
    if (counterparts(large, small).isEmpty()) {
      List<Factor> samples = large.samples();
      large =
          draft.arranged(
              large,
              Stream.concat(
                      Stream.of(samples),
                      large.axes().stream()
                          .filter(axis -> !axis.isEmpty() && !axis.equals(samples)))
                  .toList());
    }
    String matched = draft.arranged(small, counterparts(large, small)).vertex();
    return large.from(
        larger == 0
            ? draft.add(new ElementWiseVertex(op), large.vertex(), matched)
            : draft.add(new ElementWiseVertex(op), matched, large.vertex()));
  }

  /**
   * The axes in which the small one lies as the large one does. None if that has joined axes of
   * which the small one has only some.
   */
  private static List<List<Factor>> counterparts(Operand large, Operand small) {
    List<List<Factor>> all = new ArrayList<>();
    for (List<Factor> stored : large.stored()) {
      List<Integer> parts =
          stored.stream()
              .map(
                  factor ->
                      IntStream.range(0, large.rank())
                          .filter(axis -> large.axes().get(axis).contains(factor))
                          .findFirst()
                          .orElseThrow())
              .distinct()
              .toList();
      if (!Factor.flat(parts.stream().map(large.axes()::get).toList()).equals(stored)
          || parts.stream().map(axis -> small.axes().get(axis).isEmpty()).distinct().count() > 1) {
        return List.of();
      }
      all.add(Factor.flat(parts.stream().map(small.axes()::get).toList()));
    }
    return all;
  }

  /**
   * A tensor whose channels are all that a constant varies along, and the constant for each of
   * them.
   */
  @SuppressWarnings("ArrayRecordComponent") // Never compared.
  private record ByChannel(Operand value, double[] numbers) {
    boolean isUniform() {
      return Arrays.stream(numbers).distinct().count() == 1;
    }
  }

  /** What is to be learned keeps each of its numbers, also where they are equal now. */
  private ByChannel byChannel(Operand value, Constant given, boolean learned) {
    long[] dims = given.dims();
    int shift = value.rank() - dims.length;
    Map<Factor, Long> strides = new HashMap<>();
    double[] numbers = given.doubles();
    unless(
        shift >= 0 && numbers.length > 0,
        "has a constant with more axes than its tensor, or an empty one");
    for (int axis = 0; axis < dims.length; axis++) {
      List<Factor> own = value.axes().get(axis + shift);
      unless(
          dims[axis] == 1 || dims[axis] == Factor.size(own),
          "combines " + Arrays.toString(value.dims()) + " with " + Arrays.toString(dims));
      for (Factor factor : dims[axis] == 1 ? List.<Factor>of() : own) {
        long stride =
            factor.strideIn(own) * Constant.count(Arrays.copyOfRange(dims, axis + 1, dims.length));
        if (learned
            || IntStream.range(0, numbers.length)
                .anyMatch(
                    i -> numbers[i] != numbers[(int) (i - i / stride % factor.size * stride)])) {
          strides.put(factor, stride);
        }
      }
    }
    unless(
        Collections.disjoint(strides.keySet(), value.samples()),
        "has a constant that differs among the samples of a batch");
    if (strides.isEmpty()) {
      return new ByChannel(value, Arrays.copyOf(numbers, 1));
    }
    Operand moved =
        draft.arranged(
            value,
            value.stored().stream()
                .filter(axis -> axis.containsAll(strides.keySet()))
                .findFirst()
                .flatMap(value::withChannels)
                .orElseGet(() -> List.of(value.samples(), value.factors(factor -> true))));
    List<Factor> channels = moved.stored().get(1);
    return new ByChannel(
        moved,
        LongStream.range(0, Factor.knownSize(channels))
            .mapToDouble(
                channel ->
                    numbers[
                        (int)
                            Factor.offset(
                                channels, channel, factor -> strides.getOrDefault(factor, 0L))])
            .toArray());
  }

  /**
   * With {@code sole}, nothing else reads the tensor, so a product before it can take a sum for its
   * bias.
   */
  Operand withConstant(Call call, Operand value, boolean first, boolean sole) {
    String type = call.type();
    unless(
        Set.of("Add", "Sub", "Mul", "Div").contains(type) && (first || !type.equals("Div")),
        "is not read with that constant");
    ByChannel by = byChannel(value, call.constant(first ? 1 : 0), false);
    double[] numbers = by.numbers();
    LongToDoubleFunction number = channel -> numbers[(int) (channel % numbers.length)];
    LongToDoubleFunction slope =
        channel ->
            type.equals("Mul")
                ? number.applyAsDouble(channel)
                : type.equals("Div")
                    ? 1 / number.applyAsDouble(channel)
                    : type.equals("Sub") && !first ? -1 : 1;
    LongToDoubleFunction offset =
        channel ->
            type.equals("Mul") || type.equals("Div")
                ? 0
                : number.applyAsDouble(channel) * (type.equals("Sub") && first ? -1 : 1);
    double[] bias = sole && type.equals("Add") ? biases.get(by.value().vertex()) : null;
    if (bias != null) {
      Arrays.setAll(bias, channel -> bias[channel] + offset.applyAsDouble(channel));
      return value;
    }
    if (by.isUniform()) {
      return line(value, slope.applyAsDouble(0), offset.applyAsDouble(0));
    }
    // Such numbers are mostly an input's normalization, which neither training nor a target may
    // change.
    int channels = numbers.length;
    int rank = by.value().stored().size();
    Layer layer =
        rank == 2
            ? new ElementWiseMultiplicationLayer.Builder().nIn(channels).nOut(channels).build()
            : rank == 3
                ? new TimeDistributed(
                    new DenseLayer.Builder().nIn(channels).nOut(channels).build(), RNNFormat.NCW)
                : new DepthwiseConvolution2D.Builder(1, 1).nIn(channels).nOut(channels).build();
    Draft.Weights weights =
        rank > 2
            ? Draft.linear(
                (output, input, tap) ->
                    rank == 4 || output == input ? slope.applyAsDouble(output) : 0,
                offset)
            : (ops, x) -> {
              ChannelOp.Scale op = (ChannelOp.Scale) ops.get(0);
              IntStream.range(0, channels)
                  .forEach(
                      channel -> {
                        x.set(op.gain() + channel, slope.applyAsDouble(channel));
                        x.set(op.bias() + channel, offset.applyAsDouble(channel));
                      });
            };
    return by.value()
        .from(
            draft.add(
                new FrozenLayerWithBackprop(layer),
                by.value().vertex(),
                (long) channels * (rank == 3 ? channels : 2),
                weights));
  }

  Operand prelu(Call call, Operand value) {
    ByChannel by = byChannel(value, call.constant(1), true);
    int axes = by.value().stored().size() - 1;
    int count = by.numbers().length;
    long[] shape = LongStream.range(0, axes).map(axis -> axis == 0 ? count : 1).toArray();
    return by.value()
        .from(
            draft.add(
                new PReLULayer.Builder()
                    .inputShape(shape)
                    .sharedAxes(LongStream.rangeClosed(count == 1 ? 1 : 2, axes).toArray())
                    .build(),
                by.value().vertex(),
                count,
                (ops, x) ->
                    x.assign(
                        ((ChannelOp.PRelu) ops.get(0)).offset(),
                        Vec.of(Vec.of(by.numbers()).floats()),
                        0,
                        count)));
  }

  /** Gemm and MatMul. The features stay as they are stored, and the weights follow their order. */
  Operand product(Call call, Operand value) {
    Constant matrix = call.constant(1);
    boolean turned = call.integer("transB", 0) != 0;
    List<Factor> features = value.axes().get(value.rank() - 1);
    unless(
        matrix.dims().length == 2 && Collections.disjoint(features, value.samples()),
        "is no product of each sample with one matrix");
    long inputs = matrix.dims()[turned ? 1 : 0];
    long outputs = matrix.dims()[turned ? 0 : 1];
    unless(
        Factor.knownSize(features) == inputs,
        "takes " + inputs + " features, but gets " + Factor.size(features));
    List<Factor> order = value.factors(features::contains);
    List<Factor> steps = value.factors(factor -> !features.contains(factor));
    Operand rows =
        draft.arranged(
            value,
            steps.isEmpty()
                ? List.of(value.samples(), order)
                : value
                    .withChannels(order)
                    .orElseGet(() -> List.of(value.samples(), order, steps)));
    List<Factor> made = Factor.axis(outputs);
    double alpha = call.number("alpha", 1);
    double[] bias =
        Arrays.stream(
                call.has(2)
                    ? call.constant(2).broadcast(1, outputs).reshaped(outputs).doubles()
                    : new Constant(new long[] {outputs}, false, i -> 0).doubles())
            .map(each -> each * call.number("beta", 1))
            .toArray();
    long[] columns =
        LongStream.range(0, inputs)
            .map(input -> Factor.offset(order, input, factor -> factor.strideIn(features)))
            .toArray();
    Layer dense = new DenseLayer.Builder().nIn(inputs).nOut(outputs).build();
    int rank = rows.stored().size();
    String vertex =
        draft.add(
            rank == 2
                ? dense
                : rank == 3
                    ? new TimeDistributed(dense, RNNFormat.NCW)
                    : new ConvolutionLayer.Builder(1, 1).nIn(inputs).nOut(outputs).build(),
            rows.vertex(),
            matrix.count(),
            Draft.linear(
                (output, input, tap) ->
                    alpha
                        * matrix
                            .elements()
                            .applyAsDouble(
                                turned
                                    ? output * inputs + columns[(int) input]
                                    : columns[(int) input] * outputs + output),
                output -> bias[(int) output]));
    biases.put(vertex, bias);
    return new Operand(
        vertex,
        Operand.with(rows.stored(), 1, made),
        Operand.with(value.axes(), value.rank() - 1, made));
  }

  /** DL4J normalises a sequence only as a row for each step. */
  Operand batchNorm(Call call, Operand value) {
    List<Factor> channels = value.axes().get(1);
    int count = (int) Factor.knownSize(channels);
    List<Constant> parts =
        IntStream.range(1, 5).mapToObj(i -> call.constant(i).reshaped(count)).toList();
    Operand moved = draft.arranged(value, value.axes());
    boolean steps = value.rank() == 3;
    String rows =
        draft.add(
            new BatchNormalization.Builder()
                .nIn(count)
                .nOut(count)
                .useLogStd(false)
                .eps(call.number("epsilon", 1e-5))
                .decay(call.number("momentum", 0.9))
                .build(),
            steps
                ? draft.preprocess(new RnnToFeedForwardPreProcessor(), moved.vertex())
                : moved.vertex(),
            4L * count,
            (ops, x) ->
                IntStream.range(0, 4 * count)
                    .forEach(
                        i ->
                            x.set(
                                ((ChannelOp.BatchNorm) ops.get(0)).running().offset()
                                    - 2 * count
                                    + i,
                                parts.get(i / count).at(i % count))));
    return moved.from(steps ? draft.preprocess(new FeedForwardToRnnPreProcessor(), rows) : rows);
  }
}
