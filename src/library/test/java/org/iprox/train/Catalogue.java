package org.iprox.train;

import static org.iprox.Fixtures.base;
import static org.iprox.Fixtures.hidden;
import static org.iprox.Fixtures.init;
import static org.iprox.Fixtures.softmax;

import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.RNNFormat;
import org.deeplearning4j.nn.conf.graph.AttentionVertex;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.FrozenVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.L2NormalizeVertex;
import org.deeplearning4j.nn.conf.graph.L2Vertex;
import org.deeplearning4j.nn.conf.graph.LayerVertex;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.PoolHelperVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.graph.ReshapeVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.graph.ShiftVertex;
import org.deeplearning4j.nn.conf.graph.StackVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.graph.UnstackVertex;
import org.deeplearning4j.nn.conf.graph.rnn.DuplicateToTimeSeriesVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.graph.rnn.ReverseTimeSeriesVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.AutoEncoder;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.CapsuleLayer;
import org.deeplearning4j.nn.conf.layers.CapsuleStrengthLayer;
import org.deeplearning4j.nn.conf.layers.CenterLossOutputLayer;
import org.deeplearning4j.nn.conf.layers.Cnn3DLossLayer;
import org.deeplearning4j.nn.conf.layers.CnnLossLayer;
import org.deeplearning4j.nn.conf.layers.Convolution1D;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.Convolution2D;
import org.deeplearning4j.nn.conf.layers.Convolution3D;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.Deconvolution2D;
import org.deeplearning4j.nn.conf.layers.Deconvolution3D;
import org.deeplearning4j.nn.conf.layers.DepthwiseConvolution2D;
import org.deeplearning4j.nn.conf.layers.DropoutLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.GravesBidirectionalLSTM;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.conf.layers.LocallyConnected1D;
import org.deeplearning4j.nn.conf.layers.LocallyConnected2D;
import org.deeplearning4j.nn.conf.layers.LossLayer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PReLULayer;
import org.deeplearning4j.nn.conf.layers.Pooling1D;
import org.deeplearning4j.nn.conf.layers.Pooling2D;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.PrimaryCapsules;
import org.deeplearning4j.nn.conf.layers.RecurrentAttentionLayer;
import org.deeplearning4j.nn.conf.layers.RnnLossLayer;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.SeparableConvolution2D;
import org.deeplearning4j.nn.conf.layers.SpaceToBatchLayer;
import org.deeplearning4j.nn.conf.layers.SpaceToDepthLayer;
import org.deeplearning4j.nn.conf.layers.Subsampling1DLayer;
import org.deeplearning4j.nn.conf.layers.Subsampling3DLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.Upsampling1D;
import org.deeplearning4j.nn.conf.layers.Upsampling2D;
import org.deeplearning4j.nn.conf.layers.Upsampling3D;
import org.deeplearning4j.nn.conf.layers.ZeroPadding1DLayer;
import org.deeplearning4j.nn.conf.layers.ZeroPadding3DLayer;
import org.deeplearning4j.nn.conf.layers.ZeroPaddingLayer;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping1D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping2D;
import org.deeplearning4j.nn.conf.layers.convolutional.Cropping3D;
import org.deeplearning4j.nn.conf.layers.misc.ElementWiseMultiplicationLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayer;
import org.deeplearning4j.nn.conf.layers.misc.FrozenLayerWithBackprop;
import org.deeplearning4j.nn.conf.layers.misc.RepeatVector;
import org.deeplearning4j.nn.conf.layers.objdetect.Yolo2OutputLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.layers.util.MaskLayer;
import org.deeplearning4j.nn.conf.layers.util.MaskZeroLayer;
import org.deeplearning4j.nn.conf.layers.variational.VariationalAutoencoder;
import org.deeplearning4j.nn.conf.ocnn.OCNNOutputLayer;
import org.deeplearning4j.nn.conf.preprocessor.Cnn3DToFeedForwardPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.CnnToRnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.ComposableInputPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToCnn3DPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToCnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToRnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToCnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.weights.WeightInit;
import org.iprox.Fixtures;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationRReLU;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.factory.Nd4j;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.lossfunctions.ILossFunction;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;
import org.nd4j.linalg.lossfunctions.impl.LossFMeasure;
import org.nd4j.linalg.lossfunctions.impl.LossMCXENT;

/** A small network for each class of layer, vertex, preprocessor, loss, activation and updater. */
final class Catalogue {
  static final int SAMPLES = 16;
  private static final InputType ROWS = InputType.feedForward(8);
  private static final InputType STEPS = InputType.recurrent(4, 6);
  private static final InputType IMAGES = InputType.convolutional(6, 6, 2);
  private static final InputType VOLUMES =
      InputType.convolutional3D(Convolution3D.DataFormat.NCDHW, 2, 2, 2, 2);

  private static final Map<Class<?>, Integer> RANKS =
      Map.of(
          ReverseTimeSeriesVertex.class,
          3,
          AttentionVertex.class,
          3,
          DuplicateToTimeSeriesVertex.class,
          3,
          PoolHelperVertex.class,
          4,
          org.deeplearning4j.preprocessors.PermutePreprocessor.class,
          3,
          FeedForwardToCnn3DPreProcessor.class,
          5);

  final Map<Class<?>, Case> cases = new LinkedHashMap<>();

  private final Consumer<Layer> change;

  /** A network for any updater, and the shape of its input. */
  record Case(Function<IUpdater, Model> build, InputType input) {}

  Catalogue() {
    this(layer -> {});
  }

  /** {@code change} gets each layer that is a case, before its network is built. */
  Catalogue(Consumer<Layer> change) {
    this.change = change;
    rows();
    sequences();
    images();
    outputs();
    vertices();
    preprocessors();
    functions();
  }

  private void rows() {
    layer(ROWS, Catalogue::dense);
    layer(ROWS, () -> new ActivationLayer(Activation.SOFTPLUS));
    layer(ROWS, () -> new DropoutLayer(1.0));
    layer(ROWS, () -> new BatchNormalization.Builder().build());
    layer(ROWS, () -> new AutoEncoder.Builder().nOut(5).corruptionLevel(0).build());
    layer(
        ROWS,
        () ->
            new VariationalAutoencoder.Builder()
                .nOut(3)
                .encoderLayerSizes(4)
                .decoderLayerSizes(4)
                .build());
    layer(ROWS, () -> new PReLULayer.Builder().inputShape(8).weightInit(WeightInit.ONES).build());
    layer(ROWS, () -> new ElementWiseMultiplicationLayer.Builder().nOut(8).build());
    layer(ROWS, () -> new RepeatVector.Builder().repetitionFactor(3).build());
    layer(ROWS, MaskLayer::new);
    layer(ROWS, () -> new org.deeplearning4j.nn.layers.util.IdentityLayer("same"));
    layer(ROWS, () -> new FrozenLayerWithBackprop(dense()));
    first(ROWS, () -> new FrozenLayer(dense()));
    first(
        InputType.feedForward(1),
        () -> new EmbeddingLayer.Builder().nIn(3).nOut(4).hasBias(true).build());
    first(
        InputType.recurrent(1, 6),
        () -> new EmbeddingSequenceLayer.Builder().nIn(3).nOut(4).build());
  }

  private void sequences() {
    layer(STEPS, Catalogue::lstm);
    layer(STEPS, () -> new GravesLSTM.Builder().nOut(3).build());
    layer(STEPS, () -> new GravesBidirectionalLSTM.Builder().nOut(3).build());
    layer(STEPS, () -> new SimpleRnn.Builder().nOut(3).build());
    layer(STEPS, () -> new Bidirectional(lstm()));
    layer(STEPS, () -> new LastTimeStep(new Bidirectional(lstm())));
    layer(STEPS, () -> new MaskZeroLayer(lstm(), 0));
    layer(STEPS, () -> new TimeDistributed(dense(), RNNFormat.NCW));
    layer(STEPS, () -> new Convolution1DLayer.Builder(3).nOut(3).build());
    layer(
        STEPS,
        () ->
            Fixtures.like(Convolution1D.class, new Convolution1DLayer.Builder(3).nOut(3).build()));
    layer(STEPS, () -> new Subsampling1DLayer.Builder(2, 2).build());
    layer(
        STEPS, () -> Fixtures.like(Pooling1D.class, new Subsampling1DLayer.Builder(2, 2).build()));
    layer(STEPS, () -> new ZeroPadding1DLayer(1, 2));
    layer(STEPS, () -> new Cropping1D(1, 1));
    layer(STEPS, () -> new Upsampling1D.Builder(2).build());
    layer(STEPS, () -> new LocallyConnected1D.Builder().kernelSize(2).nOut(3).build());
    layer(
        STEPS, () -> new SelfAttentionLayer.Builder().nOut(4).nHeads(2).projectInput(true).build());
    layer(
        STEPS,
        () ->
            new LearnedSelfAttentionLayer.Builder()
                .nOut(4)
                .nHeads(2)
                .nQueries(2)
                .projectInput(true)
                .build());
    layer(
        STEPS,
        () ->
            new RecurrentAttentionLayer.Builder()
                .nIn(4)
                .nOut(4)
                .nHeads(1)
                .projectInput(false)
                .build());
    layer(STEPS, () -> new CapsuleLayer.Builder(3, 4, 2).build());
    layer(STEPS, () -> new CapsuleStrengthLayer.Builder().build());
  }

  private void images() {
    layer(IMAGES, () -> new ConvolutionLayer.Builder(3, 2).nOut(3).build());
    layer(
        IMAGES,
        () ->
            Fixtures.like(Convolution2D.class, new ConvolutionLayer.Builder(3, 2).nOut(3).build()));
    layer(IMAGES, () -> new Deconvolution2D.Builder(2, 3).stride(2, 2).nOut(3).build());
    layer(IMAGES, () -> new DepthwiseConvolution2D.Builder(3, 2).depthMultiplier(2).build());
    layer(
        IMAGES, () -> new SeparableConvolution2D.Builder(3, 2).depthMultiplier(2).nOut(3).build());
    layer(IMAGES, () -> new SubsamplingLayer.Builder(2, 2).build());
    layer(IMAGES, () -> Fixtures.like(Pooling2D.class, new SubsamplingLayer.Builder(2, 2).build()));
    layer(IMAGES, () -> new GlobalPoolingLayer(PoolingType.AVG));
    layer(IMAGES, () -> new LocalResponseNormalization.Builder().n(3).build());
    layer(IMAGES, () -> new ZeroPaddingLayer(1, 0, 2, 1));
    layer(IMAGES, () -> new Cropping2D(1, 1));
    layer(IMAGES, () -> new Upsampling2D.Builder(2).build());
    layer(IMAGES, () -> new SpaceToDepthLayer.Builder(2).build());
    layer(IMAGES, () -> new SpaceToBatchLayer.Builder(new int[] {1, 1}).build());
    layer(IMAGES, () -> new LocallyConnected2D.Builder().kernelSize(5, 5).nOut(2).build());
    layer(IMAGES, () -> new PrimaryCapsules.Builder(2, 2).kernelSize(3, 3).build());
    layer(
        VOLUMES,
        () ->
            new Convolution3D.Builder(2, 2, 2)
                .dataFormat(Convolution3D.DataFormat.NCDHW)
                .nOut(2)
                .build());
    layer(
        VOLUMES,
        () ->
            new Deconvolution3D.Builder()
                .kernelSize(2, 2, 2)
                .dataFormat(Convolution3D.DataFormat.NCDHW)
                .nOut(2)
                .build());
    layer(VOLUMES, () -> new Subsampling3DLayer.Builder(new int[] {2, 2, 2}).build());
    layer(VOLUMES, () -> new ZeroPadding3DLayer.Builder(1).build());
    layer(VOLUMES, () -> new Cropping3D(1, 0, 1, 0, 1, 0));
    layer(VOLUMES, () -> new Upsampling3D.Builder(2).build());
  }

  private void outputs() {
    last(ROWS, () -> softmax().build());
    last(ROWS, () -> new LossLayer.Builder(LossFunction.MSE).build());
    last(
        ROWS,
        () -> new CenterLossOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(3).build());
    last(
        ROWS,
        () ->
            new OCNNOutputLayer.Builder()
                .nIn(8)
                .hiddenLayerSize(2)
                .windowSize(16)
                .nu(0.5)
                .activation(Activation.SIGMOID)
                .build());
    last(STEPS, () -> new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(3).build());
    last(STEPS, () -> new RnnLossLayer.Builder(LossFunction.MSE).build());
    last(
        IMAGES,
        () -> new CnnLossLayer.Builder(LossFunction.XENT).activation(Activation.SIGMOID).build());
    last(
        VOLUMES,
        () ->
            new Cnn3DLossLayer.Builder(Convolution3D.DataFormat.NCDHW)
                .lossFunction(LossFunction.MSE)
                .build());
    list(
        Yolo2OutputLayer.class,
        IMAGES,
        () ->
            List.of(
                new ConvolutionLayer.Builder(1, 1).nOut(7).build(),
                new Yolo2OutputLayer.Builder().boundingBoxPriors(Nd4j.ones(1, 2)).build()));
  }

  private void vertices() {
    vertex(ROWS, 2, MergeVertex::new);
    vertex(ROWS, 2, () -> new ElementWiseVertex(ElementWiseVertex.Op.Product));
    vertex(ROWS, 2, L2Vertex::new);
    vertex(ROWS, 1, L2NormalizeVertex::new);
    vertex(ROWS, 1, () -> new ScaleVertex(0.5));
    vertex(ROWS, 1, () -> new ShiftVertex(0.5));
    vertex(ROWS, 1, () -> new SubsetVertex(1, 4));
    vertex(ROWS, 1, () -> new ReshapeVertex('f', new int[] {SAMPLES, 2, 2, 2}, null));
    vertex(ROWS, 1, () -> new PreprocessorVertex(new FeedForwardToCnnPreProcessor(2, 2, 2)));
    vertex(ROWS, 1, () -> new UnstackVertex(0, 1));
    graph(
        StackVertex.class,
        ROWS,
        (graph, updater) ->
            graph
                .addLayer("a", dense(), "in")
                .addLayer("b", dense(), "in")
                .addVertex("both", new StackVertex(), "a", "b")
                .addLayer("shared", dense(), "both")
                .addVertex("x", new UnstackVertex(1, 2), "shared"));
    vertex(IMAGES, 1, PoolHelperVertex::new);
    vertex(STEPS, 1, () -> new LastTimeStepVertex("in"));
    vertex(STEPS, 1, ReverseTimeSeriesVertex::new);
    vertex(
        STEPS,
        3,
        () ->
            new AttentionVertex.Builder()
                .nInQueries(4)
                .nInKeys(4)
                .nInValues(4)
                .nOut(4)
                .nHeads(2)
                .projectInput(true)
                .build());
    graph(
        DuplicateToTimeSeriesVertex.class,
        STEPS,
        (graph, updater) ->
            graph
                .addLayer("last", new LastTimeStep(lstm()), "in")
                .addVertex("x", new DuplicateToTimeSeriesVertex("in"), "last"));
    graph(LayerVertex.class, ROWS, (graph, updater) -> graph.addLayer("x", dense(), "in"));
    graph(
        FrozenVertex.class,
        ROWS,
        (graph, updater) ->
            graph.addVertex(
                "x",
                new FrozenVertex(
                    new LayerVertex(
                        base(updater, DataType.FLOAT)
                            .layer(hidden().name("x").nIn(8).build())
                            .build(),
                        null)),
                "in"));
  }

  private void preprocessors() {
    preprocessor(
        ROWS,
        () ->
            new org.deeplearning4j.preprocessors.ReshapePreprocessor(
                new long[] {8}, new long[] {2, 2, 2}, false, CNN2DFormat.NCHW));
    preprocessor(STEPS, () -> new org.deeplearning4j.preprocessors.PermutePreprocessor(2, 1));
    preprocessor(
        STEPS, () -> new org.deeplearning4j.preprocessors.KerasFlattenRnnPreprocessor(4, 6));
    preprocessor(ROWS, () -> new FeedForwardToCnnPreProcessor(2, 2, 2));
    preprocessor(ROWS, () -> new FeedForwardToCnn3DPreProcessor(2, 2, 1, 2, true));
    preprocessor(ROWS, FeedForwardToRnnPreProcessor::new);
    preprocessor(IMAGES, () -> new CnnToFeedForwardPreProcessor(6, 6, 2));
    preprocessor(IMAGES, () -> new CnnToRnnPreProcessor(6, 6, 2));
    preprocessor(VOLUMES, () -> new Cnn3DToFeedForwardPreProcessor(2, 2, 2, 2, true));
    list(
        RnnToFeedForwardPreProcessor.class,
        STEPS,
        () -> List.of(lstm(), dense(), lstm(), new RnnLossLayer.Builder(LossFunction.MSE).build()));
    cases.put(
        RnnToCnnPreProcessor.class,
        new Case(
            updater ->
                init(
                    settings(updater)
                        .list(
                            new LSTM.Builder().nIn(4).nOut(4).build(),
                            new ConvolutionLayer.Builder(2, 2).nIn(1).nOut(3).build(),
                            new RnnLossLayer.Builder(LossFunction.MSE).build())
                        .inputPreProcessor(1, new RnnToCnnPreProcessor(2, 2, 1))
                        .inputPreProcessor(2, new CnnToRnnPreProcessor(1, 1, 3))
                        .build()),
            STEPS));
    preprocessor(
        ROWS,
        () ->
            new ComposableInputPreProcessor(
                new FeedForwardToCnnPreProcessor(2, 2, 2),
                new CnnToFeedForwardPreProcessor(2, 2, 2)));
  }

  private void functions() {
    for (ILossFunction loss : Fixtures.losses()) {
      list(
          loss.getClass(),
          ROWS,
          () ->
              List.of(
                  dense(),
                  new OutputLayer.Builder(loss)
                      .nOut(loss instanceof LossFMeasure ? 2 : 3)
                      .activation(
                          loss instanceof LossMCXENT ? Activation.SOFTMAX : Activation.SIGMOID)
                      .build()));
    }
    for (Activation kind : Activation.values()) {
      // Its slopes are random, and the trainer draws them from its own seed.
      Supplier<IActivation> function =
          () ->
              kind == Activation.RRELU
                  ? new ActivationRReLU(0.2, 0.2 + 1e-9)
                  : kind.getActivationFunction();
      list(
          function.get().getClass(),
          ROWS,
          () -> List.of(hidden().activation(function.get()).build(), softmax().build()));
    }
  }

  private static Layer dense() {
    return hidden().build();
  }

  private static Layer lstm() {
    return new LSTM.Builder().nOut(4).build();
  }

  /** Keeps the shape, and has weights, so that a gradient has to pass through what follows. */
  private static Layer before(InputType input) {
    return switch (input.getType()) {
      case RNN -> lstm();
      case CNN -> new ConvolutionLayer.Builder(1, 1).nOut(2).build();
      case CNN3D ->
          new Convolution3D.Builder(1, 1, 1)
              .dataFormat(Convolution3D.DataFormat.NCDHW)
              .nOut(2)
              .build();
      default -> dense();
    };
  }

  private void layer(InputType input, Supplier<Layer> layer) {
    // DL4J cannot always flatten volumes.
    list(
        layer.get().getClass(),
        input,
        () ->
            List.of(
                before(input),
                layer.get(),
                input.equals(VOLUMES)
                    ? new Cnn3DLossLayer.Builder(Convolution3D.DataFormat.NCDHW)
                        .lossFunction(LossFunction.MSE)
                        .build()
                    : softmax().build()));
  }

  private void first(InputType input, Supplier<Layer> layer) {
    list(layer.get().getClass(), input, () -> List.of(layer.get(), softmax().build()));
  }

  private void last(InputType input, Supplier<Layer> layer) {
    list(layer.get().getClass(), input, () -> List.of(before(input), layer.get()));
  }

  private static NeuralNetConfiguration.Builder settings(IUpdater updater) {
    return base(updater, DataType.FLOAT).biasInit(0.1);
  }

  private void list(Class<?> type, InputType input, Supplier<List<Layer>> layers) {
    cases.put(
        type,
        new Case(
            updater ->
                init(
                    settings(updater)
                        .list(changed(type, layers.get()))
                        .setInputType(type.getName().contains("Embedding") ? words(input) : input)
                        .build()),
            input));
  }

  /** DL4J takes an embedding's vocabulary from the input type. */
  private static InputType words(InputType input) {
    return input.getType() == InputType.Type.RNN
        ? InputType.recurrent(3, 6)
        : InputType.feedForward(3);
  }

  private void vertex(InputType input, int inputs, Supplier<GraphVertex> vertex) {
    graph(
        vertex.get().getClass(),
        input,
        (graph, updater) -> {
          String[] names = IntStream.range(0, inputs).mapToObj(i -> "h" + i).toArray(String[]::new);
          Arrays.stream(names).forEach(name -> graph.addLayer(name, before(input), "in"));
          graph.addVertex("x", vertex.get(), names);
        });
  }

  private void preprocessor(InputType input, Supplier<InputPreProcessor> preprocessor) {
    graph(
        preprocessor.get().getClass(),
        input,
        (graph, updater) ->
            graph
                .addLayer("h", before(input), "in")
                .addLayer("x", new ActivationLayer(Activation.TANH), preprocessor.get(), "h"));
  }

  private void graph(
      Class<?> type,
      InputType input,
      BiConsumer<ComputationGraphConfiguration.GraphBuilder, IUpdater> body) {
    cases.put(
        type,
        new Case(
            updater -> {
              var graph = settings(updater).graphBuilder().addInputs("in").setInputTypes(input);
              body.accept(graph, updater);
              // A loss layer takes any shape, also where DL4J works out the wrong one.
              Layer loss =
                  switch (RANKS.getOrDefault(type, 2)) {
                    case 3 -> new RnnLossLayer.Builder(LossFunction.MSE).build();
                    case 4 -> new CnnLossLayer.Builder(LossFunction.MSE).build();
                    case 5 ->
                        new Cnn3DLossLayer.Builder(Convolution3D.DataFormat.NCDHW)
                            .lossFunction(LossFunction.MSE)
                            .build();
                    default -> softmax().build();
                  };
              return init(graph.addLayer("out", loss, "x").setOutputs("out").build());
            },
            input));
  }

  private Layer[] changed(Class<?> type, List<Layer> layers) {
    layers.stream().filter(type::isInstance).limit(1).forEach(change);
    return layers.toArray(Layer[]::new);
  }
}
