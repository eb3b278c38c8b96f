package org.iprox.bench.internal;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.iprox.job.internal.Setting.BATCH;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.function.DoubleSupplier;
import java.util.function.IntFunction;
import java.util.function.IntToDoubleFunction;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.api.NeuralNetwork;
import org.deeplearning4j.parallelism.ParallelWrapper;
import org.iprox.data.Samples;
import org.iprox.engine.Engine;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.Seeds;
import org.iprox.job.internal.Inputs;
import org.iprox.job.internal.JobSettings;
import org.iprox.train.AsyncTrainer;
import org.iprox.train.Batches;
import org.iprox.train.Mode;
import org.iprox.train.internal.SourceBatches;
import org.iprox.train.internal.schedule.Effort;
import org.iprox.updater.InertialProx;
import org.iprox.zoo.internal.Updaters;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.learning.config.Nesterovs;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** One process of the benchmark. It prints "result" and a number for each repeat. */
public final class Contestant {
  static final int MOST_EPOCHS = 30;
  static final String SERIAL = "serial ";

  /**
   * Workers idle at an epoch's end. With this many batches, speeds of 1:1 and 2:1 both come out
   * even.
   */
  private static final int EVEN_SHARE = 6;

  private final Timing timing;
  private final Subject subject;
  private final int threads;
  private final int batch;

  private Contestant(JobSettings settings, Timing timing, int threads) {
    this.timing = timing;

    this.subject = Subject.of(settings, new Inputs(text -> {}));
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
  public static void main(String[] args) throws IOException, InterruptedException {
    ObjectMapper json = new ObjectMapper();
    JsonNode encoded = json.readTree(Base64.getDecoder().decode(args[0]));
    Contestant contestant =
        new Contestant(
            JobSettings.fromJson(encoded.get(0)),
            json.treeToValue(encoded.get(1), Timing.class),
            Integer.parseInt(args[1]));
    switch (args[2]) {
      case "stock", "wrapper" -> contestant.stock(args[2].equals("wrapper"));
      case "inference" ->
          Arrays.stream(
                  InferenceRace.run(
                      contestant.subject.network(),
                      contestant
                          .subject
                          .first()
                          .slice(0, Integer.parseInt(args[3]))
                          .features()
                          .get(0),
                      Double.parseDouble(args[4]),
                      contestant.timing,
                      args.length > 5 ? args[5] : ""))
              .forEach(Contestant::report);
      case "stock-target" -> contestant.stockToTarget();
      default ->
          contestant.iprox(
              args[2],
              // AUTO, unlike ONEDNN, takes a network with layers that only DL4J computes.
              args[3].equals("onednn")
                  ? Engine.AUTO
                  : Engine.valueOf(args[3].toUpperCase(Locale.ROOT)),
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

  /** Runs ever more batches until that takes a while, and returns how many a repeat should have. */
  private int warmUp(int fewest, IntToDoubleFunction secondsFor) {
    // The first call also loads and assembles.
    Checks.nonNegative("the first call's time", secondsFor.applyAsDouble(fewest));
    for (int batches = fewest, longRuns = 0; ; ) {
      double seconds = secondsFor.applyAsDouble(batches);
      if (seconds <= timing.seconds() / 2) {
        batches *= 2;
        longRuns = 0;
      } else if (++longRuns == 2 || batches == fewest) {
        return fewest
            * (int) Math.max(1, Math.round(batches * timing.seconds() / seconds / fewest));
      }
    }
  }

  private void iprox(String kind, Engine engine, int workers, Mode mode) {
    if (kind.equals("sparse")) {
      InertialProx updater =
          InertialProx.builder().learningRate(1e-3).sparsity(0.9, EVEN_SHARE).build();
      subject
          .network()
          .accept(
              net -> InertialProx.attach(net, updater), net -> InertialProx.attach(net, updater));
    }
    AsyncTrainer.Builder builder =
        AsyncTrainer.builder(subject.network().model())
            .engine(engine)
            .precision(kind.equals("bfloat16") ? Precision.BFLOAT16 : Precision.FLOAT);
    AsyncTrainer trainer =
        (mode == Mode.AUTO
                ? builder
                : builder.workers(workers).threadsPerWorker(threads).mode(mode))
            .build();
    if (kind.equals("iprox-target")) {
      toTarget(() -> trainer.fit(subject.dataSet().train().batches(batch), 1).seconds());
      return;
    }
    Effort effort = new Effort();
    IntFunction<Batches> data =
        batches ->
            new SourceBatches(
                new WatchedSource(
                    subject.batches(batches).source(), kind.equals("slowed"), effort));
    int fewest = engine != Engine.DL4J ? EVEN_SHARE : mode == Mode.ASYNC ? workers : 1;
    int batches = warmUp(fewest, count -> trainer.fit(data.apply(count), 1).seconds());

    effort.serial().reset();
    effort.parallel().reset();
    trainer
        .fit(data.apply(batches), timing.repeats())
        .history()
        .forEach(epoch -> report(batches * batch / epoch.seconds()));
    System.out.println(SERIAL + effort.serialShare());
  }

  /** The same network, with DL4J's nearest updater in place of ours. */
  private Network stockNetwork() {
    return Updaters.replaced(
        subject.network(),
        updater ->
            updater instanceof InertialProx prox
                ? new Nesterovs(prox.getLearningRate(0, 0), prox.momentum().valueAt(0, 0))
                : updater,
        false,
        List.of());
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
          DataSetIterator ready = ready(subject.batches(batches));
          return seconds(() -> fit.accept(ready));
        };
    int batches = warmUp(wrapped ? 2 : 1, secondsFor);
    for (int repeat = 0; repeat < timing.repeats(); repeat++) {
      report(batches * batch / secondsFor.applyAsDouble(batches));
    }
  }

  private void stockToTarget() {
    Network network = stockNetwork();
    Samples train = subject.dataSet().train();
    toTarget(
        () -> {
          DataSetIterator ready =
              ready(train.select(Seeds.permutation(train.size(), network.epoch())).batches(batch));
          double seconds = seconds(() -> ((NeuralNetwork) network.model()).fit(ready));
          subject.network().setWeights(network.copyWeights());
          return seconds;
        });
  }

  /** Adds up the epochs' training time until the test accuracy reaches the target. */
  private void toTarget(DoubleSupplier epoch) {
    AsyncTrainer scorer = AsyncTrainer.builder(subject.network().model()).build();
    double seconds = 0;
    for (int done = 0; done < MOST_EPOCHS; done++) {
      seconds += epoch.getAsDouble();
      if (scorer.evaluate(subject.dataSet().test().batches(batch)).accuracy() >= timing.target()) {
        report(seconds);
        return;
      }
    }
    System.out.println("the target was not reached in " + MOST_EPOCHS + " epochs");
  }

  /** The peers get their batches ready-made, outside the timing. */
  private static DataSetIterator ready(Batches data) {
    List<DataSet> batches = new ArrayList<>();
    data.source()
        .inOrder()
        .forEachRemaining(
            batch -> {
              Examples examples = batch.examples();
              batches.add(
                  new DataSet(
                      examples.features().get(0).toArray(DataType.FLOAT),
                      examples.labels().get(0).toArray(DataType.FLOAT)));
            });
    return new org.deeplearning4j.datasets.iterator.ExistingDataSetIterator(batches);
  }

  private static double seconds(Runnable work) {
    long start = System.nanoTime();
    work.run();
    return (System.nanoTime() - start) / 1e9;
  }
}
