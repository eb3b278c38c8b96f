import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.LongUnaryOperator;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.BackpropType;
import org.deeplearning4j.nn.conf.ConvolutionMode;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BatchNormalization;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.ConvolutionLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.FeedForwardLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.RnnOutputLayer;
import org.deeplearning4j.nn.conf.layers.SubsamplingLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.zoo.model.AlexNet;
import org.deeplearning4j.zoo.model.Darknet19;
import org.deeplearning4j.zoo.model.ResNet50;
import org.deeplearning4j.zoo.model.SqueezeNet;
import org.deeplearning4j.zoo.model.UNet;
import org.deeplearning4j.zoo.model.Xception;
import org.iprox.zoo.Networks;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.learning.config.Adam;
import org.nd4j.linalg.learning.config.Nesterovs;

/**
 * Writes the configurations of the manual's other benchmarks into a folder, for {@code iprox
 * bench}. It needs DL4J's zoo.
 */
public final class Models {
  private Models() {}

  public static void main(String[] args) throws IOException {
    int[] small = {3, 64, 64};
    Map<String, Supplier<Model>> models =
        Map.of(
            "resnet50",
            () ->
                ResNet50.builder().numClasses(10).inputShape(new int[] {3, 96, 96}).build().init(),
            "squeezenet",
            () -> SqueezeNet.builder().numClasses(10).inputShape(small).build().init(),
            "darknet19",
            () -> Darknet19.builder().numClasses(10).inputShape(small).build().init(),
            "xception",
            () ->
                Xception.builder().numClasses(10).inputShape(new int[] {3, 71, 71}).build().init(),
            "alexnet",
            () ->
                AlexNet.builder().numClasses(10).inputShape(new int[] {3, 224, 224}).build().init(),
            "unet",
            () -> UNet.builder().inputShape(new int[] {3, 32, 32}).build().init(),
            "text-lstm",
            () ->
                text(
                    new LastTimeStep(
                        new LSTM.Builder().nOut(128).activation(Activation.TANH).build())),
            "characters",
            Models::characters,
            "text-cnn",
            () ->
                text(
                    new Convolution1DLayer.Builder(5).nOut(128).activation(Activation.RELU).build(),
                    new GlobalPoolingLayer(PoolingType.MAX)));
    Map<String, Supplier<Model>> compacted =
        Map.of(
            "wide-mlp",
            Models::wide,
            "allcnn-32",
            () -> allCnn(32),
            "allcnn-24",
            () -> allCnn(24),
            "allcnn-20",
            () -> allCnn(20),
            "allcnn-16",
            () -> allCnn(16),
            "lenet-wide",
            () -> lenet(20, 50, 500),
            "lenet-wide-narrowed",
            () -> lenet(7, 17, 170),
            "lenet5-narrowed",
            () -> lenet(3, 8, 60, 42),
            "resnet-small",
            () -> resnet(32),
            "resnet-small-narrowed",
            () -> resnet(20));
    Map<String, Supplier<Model>> recurrent =
        Map.of(
            "lstm",
            Models::lstm,
            "two-lstms-64",
            () -> twoLstms(64),
            "two-lstms-256",
            () -> twoLstms(256));
    for (var model :
        Stream.of(models, compacted, recurrent)
            .flatMap(some -> some.entrySet().stream())
            .toList()) {
      Files.writeString(
          Files.createDirectories(Path.of(args[0])).resolve(model.getKey() + ".json"),
          json(model.getValue().get()));
    }
  }

  private static String json(Model model) {
    return model instanceof ComputationGraph graph
        ? graph.getConfiguration().toJson()
        : ((MultiLayerNetwork) model).getLayerWiseConfigurations().toJson();
  }

  private static NeuralNetConfiguration.Builder settings() {
    return new NeuralNetConfiguration.Builder()
        .seed(1)
        .updater(new Nesterovs(0.01, 0.9))
        .activation(Activation.RELU);
  }

  private static Model lenet(int... widths) {
    var list = settings().list();
    for (int i = 0; i < widths.length; i++) {
      if (i < 2) {
        list.layer(new ConvolutionLayer.Builder(5, 5).nOut(widths[i]).build())
            .layer(new SubsamplingLayer.Builder(2, 2).stride(2, 2).build());
      } else {
        list.layer(new DenseLayer.Builder().nOut(widths[i]).build());
      }
    }
    return new MultiLayerNetwork(
        list.layer(tenClasses()).setInputType(InputType.convolutionalFlat(28, 28, 1)).build());
  }

  private static Model wide() {
    return new MultiLayerNetwork(
        settings()
            .list(
                new DenseLayer.Builder().nOut(1000).build(),
                new DenseLayer.Builder().nOut(1000).build(),
                tenClasses())
            .setInputType(InputType.feedForward(784))
            .build());
  }

  /** AllCNN with this many channels in place of 96, and twice as many in place of 192. */
  private static Model allCnn(int width) {
    ComputationGraph net = Networks.allCnn(List.of(3, 32, 32), 10, new Nesterovs(0.01, 0.9), 1);
    LongUnaryOperator narrowed = channels -> channels < 96 ? channels : channels / 96 * width;
    for (var layer : net.getLayers()) {
      if (layer.conf().getLayer() instanceof FeedForwardLayer sized) {
        sized.setNIn(narrowed.applyAsLong(sized.getNIn()));
        sized.setNOut(narrowed.applyAsLong(sized.getNOut()));
      }
    }
    return net;
  }

  private static Layer tenClasses() {
    return new OutputLayer.Builder().activation(Activation.SOFTMAX).nOut(10).build();
  }

  /** Two stages, each a convolution of stride 2 and a residual block. */
  private static Model resnet(int width) {
    var graph =
        settings()
            .activation(Activation.IDENTITY)
            .convolutionMode(ConvolutionMode.Same)
            .graphBuilder()
            .addInputs("in")
            .setInputTypes(InputType.convolutional(28, 28, 1));
    String last = "in";
    for (int stage = 1; stage <= 2; stage++) {
      for (String part : List.of("down", "inner", "outer")) {
        String name = part + stage;
        int stride = part.equals("down") ? 2 : 1;
        graph
            .addLayer(
                name,
                new ConvolutionLayer.Builder(3, 3)
                    .stride(stride, stride)
                    .hasBias(false)
                    .nOut(stage * width)
                    .build(),
                last)
            .addLayer(name + "norm", new BatchNormalization(), name);
        last = name + "norm";
        if (part.equals("outer")) {
          graph.addVertex(
              name + "sum",
              new ElementWiseVertex(ElementWiseVertex.Op.Add),
              last,
              "down" + stage + "relu");
          last = name + "sum";
        }
        graph.addLayer(name + "relu", new ActivationLayer(Activation.RELU), last);
        last = name + "relu";
      }
    }
    return new ComputationGraph(
        graph
            .addLayer("pool", new GlobalPoolingLayer(PoolingType.AVG), last)
            .addLayer("out", tenClasses(), "pool")
            .setOutputs("out")
            .build());
  }

  /** Two LSTMs that predict the next of 77 characters, trained 50 steps at a time. */
  private static Model characters() {
    return new MultiLayerNetwork(
        new NeuralNetConfiguration.Builder()
            .updater(new Adam())
            .activation(Activation.TANH)
            .list(
                new LSTM.Builder().nOut(200).build(),
                new LSTM.Builder().nOut(200).build(),
                new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(77).build())
            .setInputType(InputType.recurrent(77))
            .backpropType(BackpropType.TruncatedBPTT)
            .tBPTTLength(50)
            .build());
  }

  private static Model lstm() {
    return new MultiLayerNetwork(
        settings()
            .activation(Activation.TANH)
            .list(
                new LSTM.Builder().nOut(256).build(),
                new GlobalPoolingLayer(PoolingType.AVG),
                tenClasses())
            .setInputType(InputType.recurrent(32))
            .build());
  }

  private static Model twoLstms(int width) {
    return new MultiLayerNetwork(
        settings()
            .activation(Activation.TANH)
            .list(
                new LSTM.Builder().nOut(width).build(),
                new LSTM.Builder().nOut(width).build(),
                new RnnOutputLayer.Builder().activation(Activation.SOFTMAX).nOut(32).build())
            .setInputType(InputType.recurrent(32))
            .build());
  }

  private static Model text(Layer... middle) {
    var list =
        new NeuralNetConfiguration.Builder()
            .updater(new Adam())
            .list()
            .layer(new EmbeddingSequenceLayer.Builder().nOut(64).build());
    Arrays.stream(middle).forEach(list::layer);
    return new MultiLayerNetwork(
        list.layer(new OutputLayer.Builder().nOut(2).build())
            .setInputType(InputType.recurrent(10_000, 100))
            .build());
  }
}
