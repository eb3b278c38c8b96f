package org.iprox.translate.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.dropout.Dropout;
import org.deeplearning4j.nn.conf.dropout.IDropout;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.AutoEncoder;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CenterLossOutputLayer;
import org.deeplearning4j.nn.conf.layers.CnnLossLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1D;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.Convolution2D;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.DropoutLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.GravesBidirectionalLSTM;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PReLULayer;
import org.deeplearning4j.nn.conf.layers.Pooling1D;
import org.deeplearning4j.nn.conf.layers.Pooling2D;
import org.deeplearning4j.nn.conf.layers.RnnLossLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SpaceToDepthLayer;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.Upsampling1D;
import org.deeplearning4j.nn.conf.layers.Upsampling2D;
import org.deeplearning4j.nn.conf.layers.ZeroPadding1DLayer;
import org.deeplearning4j.nn.conf.layers.ZeroPaddingLayer;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping2D;
import org.deeplearning4j.nn.conf.layers.misc.ElementWiseMultiplicationLayer;
import org.deeplearning4j.nn.conf.layers.misc.RepeatVector;
import org.deeplearning4j.nn.conf.layers.objdetect.Yolo2OutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.layers.util.MaskLayer;
import org.deeplearning4j.nn.conf.layers.util.MaskZeroLayer;
import org.deeplearning4j.nn.conf.layers.variational.VariationalAutoencoder;
import org.deeplearning4j.nn.layers.util.IdentityLayer;
import org.iprox.internal.HostArray;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.iprox.translate.internal.Translation.Channels;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.lossfunctions.ILossFunction;

/** Translates one layer. Classes are matched exactly, since a subclass may compute anything. */
@SuppressWarnings("deprecation") // DL4J's own examples use the layers named after Graves.
final class LayerTranslator {
  private static final List<Op> MASKED = List.of(new SequenceOp.ApplyMask());

  /** DL4J applies a layer's dropout to its input on these, and ignores it on the others here. */
  private static final Set<Class<?>> DROPPING =
      Set.of(
          ConvolutionLayer.class,
          Convolution2D.class,
          Deconvolution2D.class,
          DepthwiseConvolution2D.class,
          SeparableConvolution2D.class,
          Convolution1DLayer.class,
          Convolution1D.class,
          DenseLayer.class,
          OutputLayer.class,
          RnnOutputLayer.class,
          LSTM.class,
          GravesLSTM.class,
          SimpleRnn.class,
          PReLULayer.class,
          Upsampling2D.class,
          Upsampling1D.class,
          RepeatVector.class,
          SpaceToDepthLayer.class,
          ElementWiseMultiplicationLayer.class,
          DropoutLayer.class);

  private final Map<Class<?>, Function<Layer, Translation>> rules = new HashMap<>();
  private final Parameters at;
  private final int output;

  /** {@code output} is the layer's index among the network's outputs, or −1. */
  LayerTranslator(Parameters at, int output) {
    this.at = at;
    this.output = output;
    rule(ConvolutionLayer.class, conv -> Windows.convolution(conv, at));
    rule(Convolution2D.class, conv -> Windows.convolution(conv, at));
    rule(Deconvolution2D.class, conv -> Windows.transposed(conv, at));
    rule(DepthwiseConvolution2D.class, conv -> Windows.depthwise(conv, at));
    rule(SeparableConvolution2D.class, conv -> Windows.separable(conv, at));
    rule(Convolution1DLayer.class, conv -> Windows.overTime(conv, at));
    rule(Convolution1D.class, conv -> Windows.overTime(conv, at));
    rule(SubsamplingLayer.class, pool -> Windows.pool(pool, 2));
    rule(Pooling2D.class, pool -> Windows.pool(pool, 2));
    rule(Subsampling1DLayer.class, pool -> Windows.pool(pool, 1));
    rule(Pooling1D.class, pool -> Windows.pool(pool, 1));
    rule(GlobalPoolingLayer.class, Windows::globalPool);
    rule(DenseLayer.class, this::dense);
    rule(BatchNormalization.class, this::batchNorm);
    rule(LocalResponseNormalization.class, LayerTranslator::responseNorm);
    rule(ZeroPaddingLayer.class, LayerTranslator::padding);
    rule(
        Upsampling2D.class,
        layer ->
            Translation.of(
                layer.getFormat(),
                new ShapeOp.Upsample(List.of(layer.getSize()[0], layer.getSize()[1]))));
    rule(
        EmbeddingLayer.class,
        layer ->
            Translation.of(Channels.FIRST, embed(layer, false))
                .then(Activations.onChannels(layer.getActivationFn()))
                .then(MASKED));
    rule(EmbeddingSequenceLayer.class, this::embedSequence);
    sequenceRules();
    rule(
        PReLULayer.class,
        layer ->
            Translation.of(
                Channels.ANYWHERE, new ChannelOp.PRelu(at.at("W"), slopeSizes(layer), false)));
    rule(
        Cropping1D.class,
        layer ->
            Translation.of(
                Channels.FIRST,
                new Op.Require(3, false),
                new ShapeOp.Crop(2, layer.getCropping()[0], -layer.getCropping()[1])));
    rule(
        Cropping2D.class,
        layer ->
            Translation.of(
                layer.getDataFormat(),
                new ShapeOp.Crop(2, layer.getCropping()[0], -layer.getCropping()[1]),
                new ShapeOp.Crop(3, layer.getCropping()[2], -layer.getCropping()[3])));
    rule(ActivationLayer.class, layer -> Translation.alone(layer.getActivationFn()));
    rule(DropoutLayer.class, layer -> Translation.of(Channels.ANYWHERE));
    rule(
        IdentityLayer.class,
        layer ->
            Translation.of(Channels.ANYWHERE)
                .then(at.training() ? List.of(new TrainingOp.DoubleGradient()) : List.of()));
    rule(SpaceToDepthLayer.class, Windows::spaceToDepth);
    rowRules();
    outputRules();
  }

  private void rowRules() {
    rule(
        AutoEncoder.class,
        layer ->
            Translation.of(Channels.FIRST, linear(layer, null))
                .then(Activations.onChannels(layer.getActivationFn())));
    rule(VariationalAutoencoder.class, this::encoder);
    rule(
        ElementWiseMultiplicationLayer.class,
        layer ->
            Translation.of(
                    Channels.FIRST,
                    new Op.Require(2, false),
                    new ChannelOp.Scale((int) layer.getNIn(), at.at("W"), at.at("b")))
                .then(Activations.onChannels(layer.getActivationFn()))
                .then(MASKED));
    rule(
        RepeatVector.class,
        layer ->
            Translation.of(
                layer.getDataFormat(),
                new Op.Require(2, false),
                ShapeOp.View.of(-1, 1),
                new ShapeOp.Upsample(List.of(layer.getN()))));
  }

  private void outputRules() {
    rule(
        OutputLayer.class,
        last ->
            Translation.of(Channels.FIRST, linear(last, null)).then(loss(last.getLossFn(), last)));
    rule(
        CenterLossOutputLayer.class,
        last -> {
          unless(!at.training(), "has a center loss");
          return Translation.of(Channels.FIRST, linear(last, null))
              .then(loss(last.getLossFn(), last));
        });
    rule(
        RnnOutputLayer.class,
        last ->
            Translation.of(last.getRnnDataFormat(), linear(last, Window.ofOne(1)))
                .then(loss(last.getLossFn(), last)));
    rule(
        LossLayer.class,
        last ->
            at.training()
                ? Translation.of(Channels.FIRST, new Op.Require(2, false))
                    .then(loss(last.getLossFn(), last))
                : Translation.alone(last.getActivationFn()).then(MASKED));
    rule(
        RnnLossLayer.class,
        last ->
            Translation.of(last.getRnnDataFormat(), new Op.Require(3, false))
                .then(loss(last.getLossFn(), last)));
    rule(
        CnnLossLayer.class,
        last ->
            Translation.of(last.getFormat(), new Op.Require(4, false))
                .then(loss(last.getLossFn(), last)));
    rule(Yolo2OutputLayer.class, this::boxes);
  }

  /** What follows a variational autoencoder gets the mean of its code. */
  private Translation encoder(VariationalAutoencoder layer) {
    if (at.training()) {
      Activations.requireTrainable(layer.getPzxActivationFn());
    }
    Translation all = Translation.of(Channels.FIRST);
    long width = layer.getNIn();
    int[] sizes = layer.getEncoderLayerSizes();
    for (int i = 0; i < sizes.length; width = sizes[i++]) {
      all =
          all.then(
                  List.of(
                      Op.Linear.of(
                          null, width, sizes[i], at.at("e" + i + "W"), at.at("e" + i + "b"))))
              .then(Activations.onChannels(layer.getActivationFn()));
    }
    return all.then(
            List.of(
                Op.Linear.of(null, width, layer.getNOut(), at.at("pZXMeanW"), at.at("pZXMeanb"))))
        .then(Activations.onChannels(layer.getPzxActivationFn()));
  }

  /** Each box has its centre, its width and height, a confidence and the classes. */
  private Translation boxes(Yolo2OutputLayer layer) {
    unless(!at.training(), "has YOLO's loss");
    double[] priors = HostArray.copyOf(layer.getBoundingBoxes(), 'c').doubles();
    int each = (int) at.channels() / (priors.length / 2);
    unless(each > 5, "has input whose channels are not known");
    List<Translation> parts = new ArrayList<>();
    Translation input = Translation.of(layer.getFormat());
    for (int box = 0, first = 0; box < priors.length / 2; box++, first += each) {
      parts.add(input.then(List.of(new ShapeOp.Crop(1, first, first + 2), Op.Activate.SIGMOID)));
      for (int side = 0; side < 2; side++) {
        parts.add(
            input.then(
                List.of(
                    new ShapeOp.Crop(1, first + 2 + side, first + 3 + side),
                    Activations.op(Op.Activate.Kind.EXP, 0, 0),
                    Activations.op(Op.Activate.Kind.LINEAR, priors[2 * box + side], 0))));
      }
      parts.add(
          input.then(List.of(new ShapeOp.Crop(1, first + 4, first + 5), Op.Activate.SIGMOID)));
      parts.add(
          input.then(List.of(new ShapeOp.Crop(1, first + 5, first + each), new Op.Softmax())));
    }
    return Translation.joining(parts, new ShapeOp.Merge());
  }

  private void sequenceRules() {
    rule(MaskLayer.class, layer -> Translation.of(Channels.FIRST).then(MASKED));
    rule(
        ZeroPadding1DLayer.class,
        layer ->
            Translation.of(
                Channels.FIRST,
                new ShapeOp.Pad(List.of(layer.getPadding()[0]), List.of(layer.getPadding()[1]))));
    rule(
        Upsampling1D.class,
        layer -> Translation.of(Channels.FIRST, new ShapeOp.Upsample(List.of(layer.getSize()[0]))));
    rule(LSTM.class, layer -> SequenceLayers.lstm(layer, at));
    rule(GravesLSTM.class, layer -> SequenceLayers.lstm(layer, at));
    rule(SimpleRnn.class, layer -> SequenceLayers.simple(layer, at));
    rule(GravesBidirectionalLSTM.class, layer -> SequenceLayers.graves(layer, at));
    rule(
        Bidirectional.class,
        layer ->
            SequenceLayers.both(
                layer,
                new LayerTranslator(at.within("f"), output).translate(layer.getFwd()),
                new LayerTranslator(at.within("b"), output).translate(layer.getBwd())));
    rule(LastTimeStep.class, layer -> SequenceLayers.lastStep(translate(layer.getUnderlying())));
    rule(
        MaskZeroLayer.class,
        layer -> SequenceLayers.maskZero(layer, translate(layer.getUnderlying())));
    rule(
        TimeDistributed.class,
        layer ->
            SequenceLayers.distributed(layer, translate(layer.getUnderlying()), at.training()));
    rule(SelfAttentionLayer.class, layer -> SequenceLayers.attention(layer, at));
    rule(LearnedSelfAttentionLayer.class, layer -> SequenceLayers.learnedAttention(layer, at));
  }

  private static List<Long> slopeSizes(PReLULayer layer) {
    long[] sizes = layer.getInputShape().clone();
    unless(sizes.length <= 3, "is a PReLU on volumes");
    Arrays.stream(layer.getSharedAxes() == null ? new long[0] : layer.getSharedAxes())
        .forEach(axis -> sizes[(int) axis - 1] = 1);
    return Arrays.stream(sizes).boxed().toList();
  }

  private <T extends Layer> void rule(Class<T> type, Function<T, Translation> rule) {
    rules.put(type, layer -> rule.apply(type.cast(layer)));
  }

  Translation translate(Layer conf) {
    Class<?> type = conf.getClass();
    unless(
        rules.containsKey(type),
        "is a " + (type.isAnonymousClass() ? type.getName() : type.getSimpleName()));
    unless(
        !at.noisy() || !(conf instanceof BaseLayer base) || base.getWeightNoise() == null,
        "has weight noise");
    if (at.training() && conf instanceof BaseLayer base && !(conf instanceof BatchNormalization)) {
      Activations.requireTrainable(base.getActivationFn());
    }
    if (at.training() && conf instanceof ActivationLayer layer) {
      Activations.requireTrainable(layer.getActivationFn());
    }
    // DL4J takes its gradient along another axis.
    unless(
        !at.training()
            || !(conf instanceof ConvolutionLayer conv)
            || conv.getCnn2dDataFormat() != CNN2DFormat.NHWC
            || Activations.isPointwise(conv.getActivationFn()),
        "has a softmax and its channels last");
    Translation body = requireNonNull(rules.get(type)).apply(conf);
    IDropout dropout = conf.getIDropout();
    if (!at.noisy() || dropout == null || !DROPPING.contains(type)) {
      return body;
    }
    unless(dropout.getClass() == Dropout.class, "has " + dropout.getClass().getSimpleName());
    unless(((Dropout) dropout).getPSchedule() == null, "has a dropout schedule");
    return body.after(new TrainingOp.Drop(((Dropout) dropout).getP()));
  }

  /**
   * The forward pass has only the activation. Of the layers that end in a loss, those on rows zero
   * their masked ones.
   */
  private List<Op> loss(ILossFunction function, BaseLayer layer) {
    boolean rows = layer instanceof OutputLayer || layer instanceof CenterLossOutputLayer;
    return at.training()
        ? Losses.of(function, layer.getActivationFn(), output, !(layer instanceof RnnOutputLayer))
        : Stream.concat(
                Activations.onChannels(layer.getActivationFn()).stream(),
                MASKED.stream().filter(unused -> rows))
            .toList();
  }

  private Op linear(FeedForwardLayer layer, @Nullable Window window) {
    return linear(layer, window, at.at("b"));
  }

  private Op linear(FeedForwardLayer layer, @Nullable Window window, int bias) {
    return Op.Linear.of(window, layer.getNIn(), layer.getNOut(), at.at("W"), bias);
  }

  private Translation dense(DenseLayer dense) {
    return Translation.of(Channels.FIRST)
        .then(
            dense.hasLayerNorm()
                ? List.of(
                    linear(dense, null, -1),
                    new ChannelOp.LayerNorm((int) dense.getNOut(), at.at("g"), at.at("b")))
                : List.of(linear(dense, null)))
        .then(Activations.onChannels(dense.getActivationFn()))
        .then(MASKED);
  }

  /** DL4J ignores this layer's activation. */
  private Translation batchNorm(BatchNormalization norm) {
    // With other values, DL4J's result depends on whether it has found a native helper.
    unless(
        !norm.isLockGammaBeta() || (!at.training() && norm.getGamma() == 1 && norm.getBeta() == 0),
        "has locked gamma and beta");
    unless(norm.isMinibatch() || !at.training(), "has minibatch(false)");
    return Translation.of(
        norm.getCnn2DFormat(),
        new ChannelOp.BatchNorm(
            new RunningStatistics(
                at.at("mean"), (int) norm.getNOut(), norm.getDecay(), norm.isUseLogStd()),
            (float) norm.getEps(),
            norm.isLockGammaBeta()));
  }

  private static Translation responseNorm(LocalResponseNormalization norm) {
    return Translation.of(
        norm.getDataFormat(),
        new ChannelOp.ResponseNorm(
            (int) norm.getN() / 2 * 2 + 1,
            (float) norm.getK(),
            (float) norm.getAlpha(),
            (float) norm.getBeta()));
  }

  private static Translation padding(ZeroPaddingLayer layer) {
    int[] sides = layer.getPadding();
    return Translation.of(
        layer.getDataFormat(),
        new ShapeOp.Pad(List.of(sides[0], sides[2]), List.of(sides[1], sides[3])));
  }

  private Op embed(FeedForwardLayer layer, boolean sequence) {
    return new SequenceOp.Embed(
        (int) layer.getNIn(),
        (int) layer.getNOut(),
        at.at("W"),
        at.at("b"),
        sequence,
        at.rowMajor());
  }

  private Translation embedSequence(EmbeddingSequenceLayer layer) {
    return Translation.of(layer.getOutputFormat(), embed(layer, true))
        .then(Activations.onChannels(layer.getActivationFn()))
        .then(MASKED);
  }
}
