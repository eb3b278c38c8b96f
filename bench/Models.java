import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Supplier;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.Convolution1DLayer;
import org.deeplearning4j.nn.conf.layers.EmbeddingSequenceLayer;
import org.deeplearning4j.nn.conf.layers.GlobalPoolingLayer;
import org.deeplearning4j.nn.conf.layers.LSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.conf.layers.PoolingType;
import org.deeplearning4j.nn.conf.layers.recurrent.LastTimeStep;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.deeplearning4j.zoo.model.AlexNet;
import org.deeplearning4j.zoo.model.Darknet19;
import org.deeplearning4j.zoo.model.ResNet50;
import org.deeplearning4j.zoo.model.SqueezeNet;
import org.deeplearning4j.zoo.model.UNet;
import org.deeplearning4j.zoo.model.Xception;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.learning.config.Adam;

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
                    ResNet50.builder()
                        .numClasses(10)
                        .inputShape(new int[] {3, 96, 96})
                        .build()
                        .init(),
            "squeezenet",
                () -> SqueezeNet.builder().numClasses(10).inputShape(small).build().init(),
            "darknet19", () -> Darknet19.builder().numClasses(10).inputShape(small).build().init(),
            "xception",
                () ->
                    Xception.builder()
                        .numClasses(10)
                        .inputShape(new int[] {3, 71, 71})
                        .build()
                        .init(),
            "alexnet",
                () ->
                    AlexNet.builder()
                        .numClasses(10)
                        .inputShape(new int[] {3, 224, 224})
                        .build()
                        .init(),
            "unet", () -> UNet.builder().inputShape(new int[] {3, 32, 32}).build().init(),
            "text-lstm",
                () ->
                    text(
                        new LastTimeStep(
                            new LSTM.Builder().nOut(128).activation(Activation.TANH).build())),
            "text-cnn",
                () ->
                    text(
                        new Convolution1DLayer.Builder(5)
                            .nOut(128)
                            .activation(Activation.RELU)
                            .build(),
                        new GlobalPoolingLayer(PoolingType.MAX)));
    for (var model : models.entrySet()) {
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
