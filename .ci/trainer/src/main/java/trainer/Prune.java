package trainer;

import java.io.IOException;
import java.nio.file.Path;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.iprox.data.DataReader;
import org.iprox.data.Samples;
import org.iprox.export.Onnx;
import org.iprox.export.Predictors;
import org.iprox.train.AsyncTrainer;
import org.iprox.updater.InertialProx;
import org.iprox.updater.SparsityReport;

/** Prunes the given ONNX file on the given images, and saves its predictor. */
public final class Prune {
  private Prune() {}

  public static void main(String[] args) throws IOException {
    Samples images = DataReader.builder().build().read(args[1]).standardized().train();
    ComputationGraph net = Onnx.withLoss(Onnx.read(Path.of(args[0])), images.classes().size());
    InertialProx.attach(net, InertialProx.builder().sparsity(0.8, 50).build());
    AsyncTrainer.builder(net).build().fit(images.batches(100), 1);
    Predictors.of(net).save(Path.of(args[2]));
    System.out.println(SparsityReport.of(net));
  }
}
