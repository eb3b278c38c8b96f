import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.DataReader;
import org.iprox.data.DataSplit;
import org.iprox.step.Schedules;
import org.iprox.train.AsyncTrainer;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;
import org.iprox.zoo.Networks;
import org.nd4j.linalg.learning.config.Adam;

/** Takes a network that Adam has trained, and fine-tunes 90% of its weights to exactly zero. */
public final class Sparsify {
  private static final int BATCH = 40;
  private static final int EPOCHS = 6;

  private Sparsify() {}

  public static void main(String[] args) {
    System.setProperty("org.slf4j.simpleLogger.defaultLogLevel", "error");
    DataSplit data = DataReader.builder().build().read("sample").standardized();

    // A network of your own would come from MultiLayerNetwork.load.
    MultiLayerNetwork net = Networks.lenet5(data.train().shape(), 10, new Adam(2e-3), 1);
    train(net, data);

    int updates = EPOCHS * data.train().size() / BATCH;
    InertialProx updater =
        InertialProx.builder()
            .learningRate(Schedules.cosine(0.01, updates))
            .sparsity(0.9, updates / 2)
            .build();
    InertialProx.attach(net, updater);
    train(net, data);
  }

  private static void train(MultiLayerNetwork net, DataSplit data) {
    AsyncTrainer trainer = AsyncTrainer.builder(net).build();
    trainer.fit(data.train().batches(BATCH), EPOCHS);
    System.out.println(trainer.evaluate(data.test().batches(BATCH)));
    System.out.println(SparsityReport.of(net));
  }
}
