package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Window;

/** Translates the layers that slide a window: convolutions of each kind, and pooling. */
final class Windows {
  private Windows() {}

  static Translation convolution(ConvolutionLayer conv, Parameters at) {
    return activated(
        conv,
        linear(conv, 2, Filter.outputFirst(at.at("W"), conv.getNIn(), taps(conv)), false, at));
  }

  static Translation transposed(Deconvolution2D conv, Parameters at) {
    return activated(
        conv,
        linear(
            conv,
            2,
            new Filter(at.at("W"), 0, taps(conv), conv.getNOut() * taps(conv), 1),
            true,
            at));
  }

  static Translation depthwise(DepthwiseConvolution2D conv, Parameters at) {
    int copies = conv.getDepthMultiplier();
    long channels = conv.getNIn() * copies;
    return activated(
        conv,
        new Op.Linear(
            window(conv, 2),
            conv.getNIn(),
            channels,
            conv.getNIn(),
            false,
            new Filter(at.at("W"), copies, 1, 1, channels),
            at.at("b")));
  }

  static Translation separable(SeparableConvolution2D conv, Parameters at) {
    long channels = conv.getNIn() * conv.getDepthMultiplier();
    return activated(
        conv,
        new Op.Linear(
            window(conv, 2),
            conv.getNIn(),
            channels,
            conv.getNIn(),
            false,
            new Filter(at.at("W"), taps(conv), conv.getNIn() * taps(conv), taps(conv), 1),
            -1),
        Op.Linear.of(Window.ofOne(2), channels, conv.getNOut(), at.at("pW"), at.at("b")));
  }

  /**
   * DL4J declares these weights by output, input and tap, but reads them by tap, input and output.
   */
  static Translation overTime(Convolution1DLayer conv, Parameters at) {
    unless(conv.getRnnDataFormat() != RNNFormat.NWC, "has the data format NWC");
    return Translation.of(
            Translation.Channels.FIRST,
            linear(
                conv,
                1,
                new Filter(at.at("W"), 0, 1, conv.getNOut(), conv.getNIn() * conv.getNOut()),
                false,
                at))
        .then(Activations.of(conv.getActivationFn()));
  }

  static Translation pool(SubsamplingLayer pool, int axes) {
    Window window =
        window(
            axes,
            pool.getConvolutionMode(),
            pool.getKernelSize(),
            pool.getStride(),
            pool.getPadding(),
            pool.getDilation());
    unless(window.dilation().stream().allMatch(step -> step == 1), "is a dilated pooling");
    unless(axes == 2 || pool.getCnn2dDataFormat() == CNN2DFormat.NCHW, "has the data format NWC");
    Op op = new Op.Pool(window, isMax(pool.getPoolingType()), pool.isAvgPoolIncludePadInDivisor());
    return axes == 2
        ? Translation.of(pool.getCnn2dDataFormat(), op)
        : Translation.of(Translation.Channels.FIRST, new Op.Require(3, false), op);
  }

  static Translation globalPool(GlobalPoolingLayer pool) {
    unless(pool.isCollapseDimensions(), "keeps its pooled dimensions");
    Op op = new Op.Pool(null, isMax(pool.getPoolingType()), false);
    if (pool.getPoolingDimensions() == null) {
      return Translation.of(Translation.Channels.FIRST, op);
    }
    List<Integer> axes = Arrays.stream(pool.getPoolingDimensions()).boxed().toList();
    unless(
        Set.of(List.of(2), List.of(2, 3), List.of(1, 2)).contains(axes),
        "pools over the dimensions " + axes);
    return Translation.of(
        axes.get(0) == 1 ? Translation.Channels.LAST : Translation.Channels.FIRST,
        new Op.Require(axes.size() + 2, axes.get(0) == 1),
        op);
  }

  private static boolean isMax(PoolingType type) {
    unless(type == PoolingType.MAX || type == PoolingType.AVG, "has the pooling type " + type);
    return type == PoolingType.MAX;
  }

  private static Translation activated(ConvolutionLayer conv, Op... ops) {
    return Translation.of(conv.getCnn2dDataFormat(), ops)
        .then(Activations.of(conv.getActivationFn()));
  }

  private static Op linear(
      ConvolutionLayer conv, int axes, Filter filter, boolean transposed, Parameters at) {
    return new Op.Linear(
        window(conv, axes), conv.getNIn(), conv.getNOut(), 1, transposed, filter, at.at("b"));
  }

  private static long taps(ConvolutionLayer conv) {
    return (long) conv.getKernelSize()[0] * conv.getKernelSize()[1];
  }

  private static Window window(ConvolutionLayer conv, int axes) {
    return window(
        axes,
        conv.getConvolutionMode(),
        conv.getKernelSize(),
        conv.getStride(),
        conv.getPadding(),
        conv.getDilation());
  }

  private static Window window(int axes, ConvolutionMode mode, int[]... sizes) {
    unless(mode != ConvolutionMode.Causal, "has the convolution mode " + mode);
    List<List<Integer>> lists =
        Arrays.stream(sizes).map(size -> Arrays.stream(size).limit(axes).boxed().toList()).toList();
    return new Window(
        lists.get(0),
        lists.get(1),
        lists.get(2),
        lists.get(3),
        Window.Fit.valueOf(mode.name().toUpperCase(Locale.ROOT)));
  }
}
