package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SpaceToDepthLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.ShapeOp;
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
    return Translation.of(
            conv.getRnnDataFormat(),
            linear(
                conv,
                1,
                new Filter(at.at("W"), 0, 1, conv.getNOut(), conv.getNIn() * conv.getNOut()),
                false,
                at))
        .activated(conv.getActivationFn());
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
    PoolingType type = pool.getPoolingType();
    unless(
        type != PoolingType.SUM && window.mode() != Window.Fit.CAUSAL,
        "is a summing or causal pooling, which DL4J does not compute");
    unless(
        type == PoolingType.MAX || Collections.max(window.dilation()) == 1,
        "is a dilated pooling of the type " + type);
    Translation start =
        Translation.of(pool.getCnn2dDataFormat())
            .then(axes == 1 ? List.of(new Op.Require(3, false)) : List.of());
    return start.then(
        type == PoolingType.PNORM
            ? norm(
                pool.getPnorm(),
                new Op.Pool(window, false, true),
                Activations.op(Op.Activate.Kind.LINEAR, (double) window.taps(), 0))
            : List.of(
                new Op.Pool(window, type == PoolingType.MAX, pool.isAvgPoolIncludePadInDivisor())));
  }

  /** The p-norm, by operations that sum. */
  static List<Op> norm(double p, Op... sum) {
    unless(p >= 1, "has a norm of the order " + p);
    List<Op> ops = new ArrayList<>(List.of(sum));
    ops.add(0, Activations.op(Op.Activate.Kind.POWER, p, 0));
    ops.add(Activations.op(Op.Activate.Kind.POWER, 1 / p, 0));
    return ops;
  }

  static Translation globalPool(GlobalPoolingLayer pool) {
    Op op =
        new Op.Pool(
            null,
            switch (pool.getPoolingType()) {
              case MAX -> Op.Pool.Reduction.MAX;
              case AVG -> Op.Pool.Reduction.MEAN;
              case SUM, PNORM -> Op.Pool.Reduction.SUM;
            },
            false,
            !pool.isCollapseDimensions());
    List<Op> ops =
        pool.getPoolingType() == PoolingType.PNORM ? norm(pool.getPnorm(), op) : List.of(op);
    if (pool.getPoolingDimensions() == null) {
      return Translation.of(Translation.Channels.FIRST).then(ops);
    }
    List<Integer> axes = Arrays.stream(pool.getPoolingDimensions()).boxed().toList();
    boolean last = axes.contains(1);
    unless(
        Set.of(List.of(1), List.of(2), List.of(2, 3), List.of(1, 2)).contains(axes)
            && (!last || pool.isCollapseDimensions()),
        "pools over the dimensions " + axes);
    return Translation.of(
            last ? Translation.Channels.LAST : Translation.Channels.FIRST,
            new Op.Require(axes.size() + 2, last))
        .then(ops);
  }

  /** Each position of a block is a branch, which strides over the image. */
  static Translation spaceToDepth(SpaceToDepthLayer layer) {
    int block = layer.getBlockSize();
    Op stride =
        new Op.Pool(
            new Window(
                List.of(1, 1),
                List.of(block, block),
                List.of(0, 0),
                List.of(1, 1),
                Window.Fit.STRICT),
            true,
            false);
    return Translation.joining(
        IntStream.range(0, block * block)
            .mapToObj(
                at ->
                    Translation.of(
                        layer.getDataFormat(),
                        new Op.Require(4, true),
                        new ShapeOp.Crop(2, at / block, at / block + 1 - block),
                        new ShapeOp.Crop(3, at % block, at % block + 1 - block),
                        stride))
            .toList(),
        new ShapeOp.Merge());
  }

  private static Translation activated(ConvolutionLayer conv, Op... ops) {
    return Translation.of(conv.getCnn2dDataFormat(), ops).activated(conv.getActivationFn());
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
    unless(mode != ConvolutionMode.Causal || axes == 1, "has the convolution mode " + mode);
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
