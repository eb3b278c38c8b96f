package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.Upsampling1D;
import org.deeplearning4j.nn.conf.layers.Upsampling2D;
import org.deeplearning4j.nn.conf.layers.ZeroPadding1DLayer;
import org.deeplearning4j.nn.conf.layers.ZeroPaddingLayer;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping2D;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;

/** Reads convolutions, pooling, padding and resizing. */
record WindowReader(Draft draft) {
  /** A Pad that only the window after it can say, with its value. */
  record Padded(Operand source, double value, Sliding.Sides sides) {
    static Padded not(Operand source) {
      return new Padded(source, Double.NaN, (axis, size) -> new long[2]);
    }

    boolean isPending() {
      return !Double.isNaN(value);
    }

    boolean hasZeros() {
      return Math.abs(value) < 1e-15;
    }
  }

  private Operand planes(Operand value) {
    unless(
        value.rank() == 3 || value.rank() == 4,
        "takes " + value.rank() + " axes, and only sequences and images are read");
    return draft.arranged(value, value.axes());
  }

  private static Operand result(
      String vertex, Operand input, List<Factor> channels, List<List<Factor>> spatial) {
    List<List<Factor>> axes =
        Stream.concat(Stream.of(input.samples(), channels), spatial.stream()).toList();
    return new Operand(vertex, axes, axes);
  }

  /** Takes the amounts before and after one axis, and then those of the next. Below 0 they crop. */
  private String framed(String source, long[] sides) {
    int[] more =
        Arrays.stream(sides).mapToInt(side -> Math.toIntExact(Math.max(0, side))).toArray();
    int[] less =
        Arrays.stream(sides).mapToInt(side -> Math.toIntExact(Math.max(0, -side))).toArray();
    String padded =
        Arrays.stream(more).sum() == 0
            ? source
            : draft.add(
                more.length == 2
                    ? new ZeroPadding1DLayer(more[0], more[1])
                    : new ZeroPaddingLayer(more[0], more[1], more[2], more[3]),
                source);
    return Arrays.stream(less).sum() == 0
        ? padded
        : draft.add(less.length == 2 ? new Cropping1D(less) : new Cropping2D(less), padded);
  }

  private static long[] allSides(int axes, IntFunction<long[]> sides) {
    return IntStream.range(0, axes).mapToObj(sides).flatMapToLong(Arrays::stream).toArray();
  }

  Operand pad(Padded padded) {
    Operand value = planes(padded.source());
    List<List<Factor>> spatial = value.axes().subList(2, value.rank());
    long[] sides =
        allSides(spatial.size(), axis -> padded.sides().of(axis, Factor.size(spatial.get(axis))));
    return result(
        framed(value.vertex(), sides),
        value,
        value.axes().get(1),
        IntStream.range(0, spatial.size())
            .mapToObj(
                axis ->
                    sized(
                        spatial.get(axis),
                        Factor.size(spatial.get(axis)) + sides[2 * axis] + sides[2 * axis + 1]))
            .toList());
  }

  private List<Factor> sized(List<Factor> old, long size) {
    return size == Factor.size(old)
        ? old
        : Factor.areKnown(old) ? Factor.axis(size) : draft.openAxis();
  }

  private static int[] kernel(Constant filters, Operand value) {
    unless(
        filters.dims().length == value.rank(),
        "has filters of the shape " + Arrays.toString(filters.dims()));
    return Arrays.stream(filters.dims()).skip(2).mapToInt(Math::toIntExact).toArray();
  }

  Operand convolution(Call call, Padded padded) {
    unless(!padded.isPending() || padded.hasZeros(), "follows a padding that is not zero");
    Operand value = planes(padded.source());
    Constant filters = call.constant(1);
    Sliding window = new Sliding(call, value, kernel(filters, value), padded.sides());
    int groups = call.integer("group", 1);
    long outputs = filters.dims()[0];
    long inputs = filters.dims()[1];
    unless(
        groups > 0
            && inputs * groups == Factor.knownSize(value.axes().get(1))
            && outputs % groups == 0,
        "has filters of the shape "
            + Arrays.toString(filters.dims())
            + " for "
            + value.dims()[1]
            + " channels");
    List<List<Factor>> spatial = window.result(draft);
    ConvolutionMode mode = window.stockMode().orElse(null);
    unless(
        mode != null || window.isPaddedAlikeAtAnySize(),
        "has a padding that follows from a size which the file leaves open, so give the input's"
            + " shape");
    String source =
        mode != null
            ? value.vertex()
            : framed(value.vertex(), allSides(spatial.size(), window::sides));
    int[] padding = mode == ConvolutionMode.Truncate ? window.befores() : new int[spatial.size()];
    Constant bias = call.has(2) ? call.constant(2).reshaped(outputs) : null;
    boolean depthwise = groups > 1 && inputs == 1 && spatial.size() == 2;
    long each = depthwise ? outputs : outputs / groups;
    long taps = filters.count() / outputs / inputs;
    List<String> parts = new ArrayList<>();
    for (long done = 0; done < outputs; done += each) {
      long first = done;
      ConvolutionLayer layer =
          depthwise
              ? new DepthwiseConvolution2D.Builder(window.kernel, window.stride, padding)
                  .dilation(window.dilation)
                  .depthMultiplier((int) outputs / groups)
                  .build()
              : spatial.size() == 2
                  ? new ConvolutionLayer.Builder(window.kernel, window.stride, padding)
                      .dilation(window.dilation)
                      .build()
                  : new Convolution1DLayer.Builder(window.kernel[0], window.stride[0], padding[0])
                      .dilation(window.dilation[0])
                      .build();
      layer.setNIn(depthwise ? groups : inputs);
      layer.setNOut(each);
      layer.setHasBias(bias != null);
      layer.setConvolutionMode(mode == null ? ConvolutionMode.Truncate : mode);
      int from = (int) (parts.size() * inputs);
      parts.add(
          draft.add(
              layer,
              each == outputs
                  ? source
                  : draft.add(new SubsetVertex(from, from + (int) inputs - 1), source),
              each * inputs * taps,
              Draft.linear(
                  (output, input, tap) ->
                      filters
                          .elements()
                          .applyAsDouble(((first + output) * inputs + input) * taps + tap),
                  output -> requireNonNull(bias).at(first + output))));
    }
    return result(
        parts.size() == 1
            ? parts.get(0)
            : draft.add(new MergeVertex(), parts.toArray(String[]::new)),
        value,
        Factor.axis(outputs),
        spatial);
  }

  /** Its padding is a crop of the whole result. */
  Operand transposed(Call call, Operand given) {
    Operand value = planes(given);
    Constant filters = call.constant(1);
    int[] kernel = kernel(filters, value);
    unless(
        kernel.length == 2 && filters.dims()[0] == Factor.knownSize(value.axes().get(1)),
        "is read only on images with as many channels as it has filters");
    int[] stride = call.sizes("strides", 2, 1);
    int[] dilation = call.sizes("dilations", 2, 1);
    int[] pads = call.sizes("pads", 4, 0);
    int[] extra = call.sizes("output_padding", 2, 0);
    long outputs = filters.dims()[1];
    long taps = (long) kernel[0] * kernel[1];
    long[] sides =
        allSides(2, axis -> new long[] {-pads[axis], (long) extra[axis] - pads[axis + 2]});
    Constant bias = call.has(2) ? call.constant(2).reshaped(outputs) : null;
    unless(
        bias == null || Arrays.stream(sides).allMatch(side -> side <= 0),
        "has a bias, and more output_padding than pads");
    String whole =
        draft.add(
            new Deconvolution2D.Builder(kernel, stride)
                .dilation(dilation)
                .convolutionMode(ConvolutionMode.Truncate)
                .hasBias(bias != null)
                .nIn(filters.dims()[0])
                .nOut(outputs)
                .build(),
            value.vertex(),
            filters.count(),
            Draft.linear(
                (output, input, tap) ->
                    filters.elements().applyAsDouble((input * outputs + output) * taps + tap),
                output -> requireNonNull(bias).at(output)));
    return result(
        framed(whole, sides),
        value,
        Factor.axis(outputs),
        IntStream.range(0, 2)
            .mapToObj(
                axis ->
                    sized(
                        value.axes().get(2 + axis),
                        (value.dims()[2 + axis] - 1) * stride[axis]
                            + (kernel[axis] - 1L) * dilation[axis]
                            + 1
                            + sides[2 * axis]
                            + sides[2 * axis + 1]))
            .toList());
  }

  Operand pool(Call call, Padded padded) {
    boolean max = call.type().equals("MaxPool");
    unless(
        !padded.isPending() || (max ? padded.value() < -1e37 : padded.hasZeros()),
        "follows a padding of " + padded.value());
    Operand value = planes(padded.source());
    int axes = value.rank() - 2;
    Sliding window = new Sliding(call, value, call.sizes("kernel_shape", axes, 1), padded.sides());
    unless(
        (max && axes == 2) || Arrays.stream(window.dilation).allMatch(step -> step == 1),
        "is dilated");
    List<List<Factor>> spatial = window.result(draft);
    boolean counts = !max && (padded.isPending() || call.integer("count_include_pad", 0) != 0);
    unless(
        max || !padded.isPending() || Arrays.stream(call.sizes("pads", 2 * axes, 0)).sum() == 0,
        "is padded twice");
    if (counts && call.integer("ceil_mode", 0) != 0) {
      unless(
          Arrays.stream(allSides(axes, window::sides)).sum() == 0
              || IntStream.range(0, axes)
                  .allMatch(
                      axis ->
                          (window.outputs(axis, Factor.knownSize(window.spatial.get(axis))) - 1)
                                      * window.stride[axis]
                                  + window.span(axis)
                              <= window.size(axis) + Arrays.stream(window.sides(axis)).sum()),
          "counts its padding, but not what rounding up adds");
    }
    counts &=
        Arrays.stream(allSides(axes, window::sides)).sum() > 0 || !window.isPaddedAlikeAtAnySize();
    ConvolutionMode mode = window.stockMode().orElse(null);
    if (mode != null) {
      return result(
          draft.add(
              pooling(
                  window,
                  max,
                  counts,
                  mode,
                  mode == ConvolutionMode.Same ? new int[axes] : window.befores()),
              value.vertex()),
          value,
          value.axes().get(1),
          spatial);
    }
    // DL4J pads both ends alike, so it gets whole strides more, and their windows are cut off.
    int[] padding = window.befores();
    long[] crops = new long[2 * axes];
    for (int axis = 0; axis < axes; axis++) {
      long size = Factor.knownSize(window.spatial.get(axis));

      while (Math.floorDiv(size + 2L * padding[axis] - window.span(axis), window.stride[axis])
              + 1
              + crops[2 * axis]
          < window.outputs(axis, size)) {
        padding[axis] += window.stride[axis];
        crops[2 * axis]--;
      }
      crops[2 * axis + 1] =
          window.outputs(axis, size)
              - crops[2 * axis]
              - (size + 2L * padding[axis] - window.span(axis)) / window.stride[axis]
              - 1;
      unless(
          padding[axis] >= 0 && (max || counts || padding[axis] < window.kernel[axis]),
          "has a padding that DL4J cannot say");
    }
    return result(
        framed(
            draft.add(
                pooling(window, max, counts, ConvolutionMode.Truncate, padding), value.vertex()),
            crops),
        value,
        value.axes().get(1),
        spatial);
  }

  private static Layer pooling(
      Sliding window, boolean max, boolean counts, ConvolutionMode mode, int[] padding) {
    PoolingType type = max ? PoolingType.MAX : PoolingType.AVG;
    SubsamplingLayer layer =
        padding.length == 1
            ? new Subsampling1DLayer.Builder(type, window.kernel[0], window.stride[0], padding[0])
                .build()
            : new SubsamplingLayer.Builder(type, window.kernel, window.stride, padding)
                .dilation(window.dilation)
                .build();
    // The builder for sequences forgets it.
    layer.setPoolingType(type);
    layer.setConvolutionMode(mode);
    layer.setAvgPoolIncludePadInDivisor(counts);
    return layer;
  }

  Operand responseNorm(Call call, Operand given) {
    int size = call.integer("size", 0);
    unless(size % 2 == 1 && given.rank() == 4, "is read only on images, and with an odd size");
    Operand value = planes(given);
    return value.from(
        draft.add(
            new LocalResponseNormalization.Builder(
                    call.number("bias", 1),
                    call.number("alpha", 1e-4) / size,
                    call.number("beta", 0.75))
                .n(size)
                .build(),
            value.vertex()));
  }

  Operand resize(Call call, Operand given) {
    Operand value = planes(given);
    long[] dims = value.dims();
    Constant wanted = call.constant(call.has(3) ? 3 : call.opset() < 11 ? 1 : 2);
    List<Integer> axes =
        call.attribute("axes").isPresent()
            ? call.axes(-1, dims.length)
            : IntStream.range(0, dims.length).boxed().toList();
    int[] factors = new int[dims.length];
    for (int axis = 0; axis < dims.length; axis++) {
      double factor =
          !axes.contains(axis)
              ? 1
              : wanted.at(axes.indexOf(axis)) / (call.has(3) ? (double) dims[axis] : 1);
      unless(
          factor % 1 == 0 && factor >= 1 && factor <= (axis < 2 ? 1 : 1 << 10),
          "resizes by " + factor + ", and only whole factors of rows and columns are read");
      factors[axis] = (int) factor;
    }
    if (call.text("mode", "nearest").equals("nearest")
        && IntStream.range(2, dims.length)
            .allMatch(
                axis ->
                    IntStream.range(0, (int) dims[axis] * factors[axis])
                        .allMatch(
                            at ->
                                share(call, at, at / factors[axis], dims[axis], factors[axis])
                                    == 1))) {
      return result(
          draft.add(
              dims.length == 3
                  ? new Upsampling1D.Builder(factors[2]).build()
                  : new Upsampling2D.Builder().size(Arrays.copyOfRange(factors, 2, 4)).build(),
              value.vertex()),
          value,
          value.axes().get(1),
          IntStream.range(2, dims.length)
              .mapToObj(axis -> sized(given.axes().get(axis), dims[axis] * factors[axis]))
              .toList());
    }
    // Any other is a fixed matrix, mostly of zeros, along each axis in turn.
    for (int axis = 2; axis < dims.length; axis++) {
      long size = Factor.knownSize(value.axes().get(axis));
      int factor = factors[axis];
      List<List<Factor>> turned = new ArrayList<>(value.axes());
      Collections.swap(turned, 1, axis);
      List<Factor> larger = Factor.axis(size * factor);
      Layer matrix =
          dims.length == 3
              ? new Convolution1DLayer.Builder(1).nIn(size).nOut(size * factor).build()
              : new ConvolutionLayer.Builder(1, 1).nIn(size).nOut(size * factor).build();
      value =
          new Operand(
              draft.add(
                  new FrozenLayerWithBackprop(matrix),
                  draft.arranged(value, turned).vertex(),
                  size * size * factor,
                  Draft.linear(
                      (output, input, tap) -> share(call, output, input, size, factor),
                      output -> 0)),
              Operand.with(turned, 1, larger),
              Operand.with(value.axes(), axis, larger));
    }
    return value;
  }

  /** How much of an input's position goes into an output's. */
  private static double share(Call call, long output, long input, long size, int factor) {
    double place =
        switch (call.text(
            "coordinate_transformation_mode", call.opset() < 11 ? "asymmetric" : "half_pixel")) {
          case "asymmetric" -> (double) output / factor;
          case "align_corners" ->
              (double) output * (double) (size - 1) / (double) Math.max(1, size * factor - 1);
          default -> ((double) output + 0.5) / factor - 0.5;
        };
    if (call.text("mode", "nearest").equals("nearest")) {
      place =
          switch (call.text("nearest_mode", call.opset() < 11 ? "floor" : "round_prefer_floor")) {
            case "floor" -> Math.floor(place);
            case "ceil" -> Math.ceil(place);
            case "round_prefer_ceil" -> Math.floor(place + 0.5);
            default -> Math.ceil(place - 0.5);
          };
    }
    return Math.max(
        0, 1 - Math.abs(Math.max(0, Math.min((double) size - 1, place)) - (double) input));
  }
}
