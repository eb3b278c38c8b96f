package org.iprox.cli;

import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.MODEL;

import java.io.IOException;
import java.util.List;
import org.iprox.bench.internal.Benchmark;
import org.iprox.bench.internal.Timing;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Times iprox against its peers. */
@Command(
    name = "bench",
    description =
        "Time iprox, stock DL4J fit, ParallelWrapper and, if installed, PyTorch; then inference."
            + " Takes a few minutes; keep the machine idle.",
    footer = {
      "",
      "Examples:",
      "  iprox bench --quick",
      "  iprox bench lenet5 --data mnist --target 0.98",
      "  iprox bench allcnn --data cifar10"
    })
final class BenchCommand extends Subcommand {
  @Parameters(
      arity = "0..1",
      paramLabel = "MODEL",
      description =
          "lenet5 (the default), allcnn, or your own MODEL.json or MODEL.zip. Without --data, yours"
              + " gets random input.")
  String model = "lenet5";

  @Option(
      names = "--repeats",
      paramLabel = "N",
      description = "Timed repeats of each contestant. Default: 3.")
  int repeats = 3;

  @Option(
      names = "--processes",
      paramLabel = "N",
      description = "Of each contestant at each thread count; the best one counts. Default: 3.")
  int processes = 3;

  @Option(
      names = "--seconds",
      paramLabel = "S",
      description = "The length of a repeat, if batches are short enough. Default: 1.5.")
  double seconds = 1.5;

  @Option(
      names = "--target",
      paramLabel = "ACCURACY",
      description = "Also time the way to this test accuracy, such as 0.98.")
  double target;

  @Option(names = "--quick", description = "Only the compiled engines, stock fit and PyTorch.")
  boolean quick;

  @Option(
      names = "--inference",
      description = "Only inference: the predictor, ONNX Runtime and DL4J.")
  boolean inference;

  @Override
  List<Flag.Group> flags() {
    return List.of(
        new Flag.Group(
            "The data",
            Flag.SOURCE,
            new Flag(BATCH, "N", "Samples in a minibatch."),
            new Flag(IMAGE_SHAPE, "CxHxW", "Of the input. Default: found by trying.")),
        Flag.READING);
  }

  @Override
  void run() throws IOException, InterruptedException {
    out()
        .print(
            Benchmark.run(
                givenFlags().with(MODEL, model),
                new Timing(processes, repeats, seconds, target, quick, inference),
                terminal()));
  }
}
