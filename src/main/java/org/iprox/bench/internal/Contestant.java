package org.iprox.bench.internal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MOMENTUM;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.function.DoubleSupplier;
import java.util.function.IntFunction;
import java.util.function.IntToDoubleFunction;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.api.NeuralNetwork;
import org.deeplearning4j.parallelism.ParallelWrapper;
import org.iprox.data.Samples;
import org.iprox.engine.Engine;
import org.iprox.internal.Network;
import org.iprox.internal.Seeds;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.JobSettings;
import org.iprox.job.internal.NetworkWorkload;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.Mode;
import org.iprox.train.internal.SourceBatches;
import org.iprox.zoo.internal.Updaters;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** One process of the benchmark. It prints "result" and a number for each repeat. */
public final class Contestant {
  static final int MOST_EPOCHS = 30;

  /**
   * Workers idle at an epoch's end. With this many batches, speeds of 1:1 and 2:1 both come out
   * even.
   */
  private static final int EVEN_SHARE = 6;

  private final JobSettings settings;
  private final Timing timing;
  private final NetworkWorkload workload;
  private final int threads;
  private final int batch;

  private Contestant(JobSettings settings, Timing timing, int threads) {
    this.timing = timing;
    this.settings = settings;
    this.workload = NetworkWorkload.of(settings, new Inputs(text -> {}));
    this.threads = threads;
    this.batch = settings.get(BATCH);
  }

  static String encode(JobSettings settings, Timing timing) {
    return Base64.getEncoder()
        .encodeToString(
            new ObjectMapper()
                .valueToTree(List.of(settings.toMap(), timing))
                .toString()
                .getBytes(UTF_8));
  }

  /**
   * Takes the encoded settings, the native threads, the kind and, for iprox, the engine, workers
   * and mode.
   */
  public static void main(String[] args) throws IOException {
    ObjectMapper json = new ObjectMapper();
    JsonNode encoded = json.readTree(Base64.getDecoder().decode(args[0]));
    Contestant contestant =
        new Contestant(
            JobSettings.fromJson(encoded.get(0)),
            json.treeToValue(encoded.get(1), Timing.class),
            Integer.parseInt(args[1]));
    switch (args[2]) {
      case "stock", "wrapper" -> contestant.stock(args[2].equals("wrapper"));
      case "stock-target" -> contestant.stockToTarget();
      default ->
          contestant.iprox(
              args[2],
              Engine.valueOf(args[3].toUpperCase(Locale.ROOT)),
              Integer.parseInt(args[4]),
              Mode.valueOf(args[5].toUpperCase(Locale.ROOT)));
    }
    Path status = Path.of("/proc/self/status");
    if (Files.exists(status)) {
      Files.readAllLines(status).stream()
          .filter(line -> line.startsWith("VmHWM"))
          .forEach(System.out::println);
    }
    // ParallelWrapper's threads would keep the process alive.
    System.exit(0);
  }

  private static void report(double value) {
    System.out.println("result " + value);
  }

  private Samples samples(int batches) {
    Samples all = workload.data().train();
    return all.select(
        IntStream.range(0, batches * batch).map(index -> index % all.size()).toArray());
  }

  /** Runs ever more batches until that takes a while, and returns how many a repeat should have. */
  private int warmUp(int fewest, IntToDoubleFunction secondsFor) {
    for (int batches = fewest; ; batches *= 2) {
      double seconds = secondsFor.applyAsDouble(batches);
      if (seconds > timing.seconds() / 2) {
        return fewest
            * (int) Math.max(1, Math.round(batches * timing.seconds() / seconds / fewest));
      }
    }
  }

  private void iprox(String kind, Engine engine, int workers, Mode mode) {
    AsyncTrainer trainer =
        AsyncTrainer.builder(workload.network().model())
            .engine(engine)
            .workers(workers)
            .threadsPerWorker(threads)
            .mode(mode)
            .build();
    if (kind.equals("iprox-target")) {
      toTarget(() -> trainer.fit(workload.data().train().batches(batch), 1).seconds());
      return;
    }
    IntFunction<Batches> data =
        batches ->
            kind.equals("slowed")
                ? new SourceBatches(new SlowedSource(samples(batches).batches(batch).source()))
                : samples(batches).batches(batch);
    int fewest = engine == Engine.ONEDNN ? EVEN_SHARE : mode == Mode.ASYNC ? workers : 1;
    int batches = warmUp(fewest, count -> trainer.fit(data.apply(count), 1).seconds());
    // Each call assembles its engines anew, so its first epoch is more warm-up.
    int skipped = engine == Engine.ONEDNN ? 1 : 0;
    trainer.fit(data.apply(batches), skipped + timing.repeats()).history().stream()
        .skip(skipped)
        .forEach(epoch -> report(epoch.samples() / epoch.seconds()));
  }

  private Network stockNetwork() {
    return Updaters.replaced(
        workload.network(),
        updater -> new Nesterovs(settings.get(LR), settings.get(MOMENTUM)),
        false);
  }

  private void stock(boolean wrapped) {
    Model model = stockNetwork().model();
    Consumer<DataSetIterator> fit =
        wrapped
            ? new ParallelWrapper.Builder<>(model)
                    .workers(2)
                    .averagingFrequency(3)
                    .prefetchBuffer(4)
                    .build()
                ::fit
            : ((NeuralNetwork) model)::fit;
    IntToDoubleFunction secondsFor =
        batches -> {
          DataSetIterator ready = ready(samples(batches));
          return seconds(() -> fit.accept(ready));
        };
    int batches = warmUp(wrapped ? 2 : 1, secondsFor);
    for (int repeat = 0; repeat < timing.repeats(); repeat++) {
      report(batches * batch / secondsFor.applyAsDouble(batches));
    }
  }

  private void stockToTarget() {
    Network network = stockNetwork();
    Samples train = workload.data().train();
    toTarget(
        () -> {
          DataSetIterator ready =
              ready(train.select(Seeds.permutation(train.size(), network.epoch())));
          double seconds = seconds(() -> ((NeuralNetwork) network.model()).fit(ready));
          workload.network().setWeights(network.copyWeights());
          return seconds;
        });
  }

  /** Adds up the epochs' training time until the test accuracy reaches the target. */
  private void toTarget(DoubleSupplier epoch) {
    AsyncTrainer scorer = AsyncTrainer.builder(workload.network().model()).build();
    double seconds = 0;
    for (int done = 0; done < MOST_EPOCHS; done++) {
      seconds += epoch.getAsDouble();
      if (scorer.evaluate(workload.data().test().batches(batch)).accuracy() >= timing.target()) {
        report(seconds);
        return;
      }
    }
    System.out.println("the target was not reached in " + MOST_EPOCHS + " epochs");
  }

  /** The peers get their batches ready-made, outside the timing. */
  private DataSetIterator ready(Samples samples) {
    List<DataSet> batches = new ArrayList<>();
    samples.iterator(batch).forEachRemaining(batches::add);
    return new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(batches);
  }

  private static double seconds(Runnable work) {
    long start = System.nanoTime();
    work.run();
    return (System.nanoTime() - start) / 1e9;
  }
}
