package org.iprox.bench.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.iprox.data.DataSplit;
import org.iprox.engine.Precision;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Layout;
import org.iprox.internal.Vec;
import org.iprox.job.internal.Console;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.LossFunction;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.UnsupportedException;
import org.iprox.train.Batches;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;
import org.iprox.translate.internal.TrainingPlan;
import org.iprox.updater.InertialProx;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Hands the network's plan and its samples to the PyTorch script, in a temporary folder. */
final class PyTorchPeer implements AutoCloseable {
  private static final String SCRIPT = "pytorch_peer.py";
  private static final String TASK = "task.json";
  private static final Set<Class<?>> KNOWN =
      Set.of(
          Op.Input.class,
          StepOp.FoldSteps.class,
          Op.Require.class,
          Op.Linear.class,
          Op.Pool.class,
          ChannelOp.BatchNorm.class,
          Op.Activate.class,
          TrainingOp.Drop.class,
          Op.Combine.class,
          SequenceOp.ApplyMask.class,
          ShapeOp.Merge.class,
          ShapeOp.Pad.class,
          ShapeOp.Reshape.class,
          SequenceOp.Recur.class,
          TrainingOp.Loss.class);

  private final String python;
  private final Timing timing;
  private final Path folder = Files.createTempDirectory("iprox-bench");

  private PyTorchPeer(String python, Timing timing, Subject subject, TrainingPlan plan)
      throws IOException {
    this.python = python;
    this.timing = timing;
    Python.script(SCRIPT, folder);
    IUpdater updater = Layout.of(subject.network()).slots().get(0).updater();
    Examples first = subject.first();
    new ObjectMapper()
        .writeValue(
            folder.resolve(TASK).toFile(),
            Map.of(
                "nodes",
                plan.nodes().stream()
                    .map(
                        node ->
                            Map.of(
                                "kind",
                                node.op().getClass().getSimpleName(),
                                "op",
                                node.op(),
                                "inputs",
                                node.inputs()))
                    .toList(),
                "shape",
                first.features().get(0).shape(),
                "labels",
                first.labels().get(0).shape(),
                "truncation",
                subject.network().truncation(),
                "adam",
                updater instanceof org.nd4j.linalg.learning.config.Adam,
                "rate",
                updater instanceof InertialProx ? updater.getLearningRate(0, 0) : 1e-3,
                "compile",
                !timing.quick(),
                "seconds",
                timing.seconds(),
                "repeats",
                timing.repeats(),
                "epochs",
                Contestant.MOST_EPOCHS));
    DataSplit data = subject.data();
    write(data == null ? subject.batches(4) : data.train().batches(subject.batch()), "train");
    write(data == null ? subject.batches(1) : data.test().batches(subject.batch()), "test");
  }

  /**
   * Returns null, and says why, if PyTorch is not installed or the script does not know the
   * network.
   */
  static @Nullable PyTorchPeer find(Timing timing, Subject subject, Console console)
      throws IOException, InterruptedException {
    TrainingPlan plan;
    try {
      plan = PlanCompiler.compile(subject.network(), Map.of());
      unless(
          plan.nodes().stream().map(Plan.Node::op).allMatch(PyTorchPeer::isKnown),
          "its script knows only convolutional and LSTM classifiers");
    } catch (UnsupportedException e) {
      console.line("PyTorch is not measured: " + e.obstacle() + ".");
      return null;
    }
    Optional<String> python = Python.with("torch");
    if (python.isPresent()) {
      return new PyTorchPeer(python.get(), timing, subject, plan);
    }
    console.line(
        "PyTorch is not measured: no python3 here can import torch. IPROX_PYTHON names another.");
    return null;
  }

  private static boolean isKnown(Op op) {
    return KNOWN.contains(op.getClass())
        && !(op instanceof TrainingOp.Loss loss
            && loss.function().kind() != LossFunction.Kind.SOFTMAX_CROSS_ENTROPY)
        && !(op instanceof Op.Combine && !op.equals(Op.Combine.ADD))
        && !(op instanceof Op.Pool pool
            && (pool.kind() == Op.Pool.Reduction.SUM
                || (pool.window() == null && pool.keepsAxes())))
        && !(op instanceof SequenceOp.Recur cell
            && (cell.kind() != SequenceOp.Recur.Kind.LSTM || cell.reversed()))
        && !(op instanceof Op.Linear linear && linear.transposed());
  }

  List<String> command(int threads, boolean toTarget, Precision precision) {
    return Stream.of(
            python,
            folder.resolve(SCRIPT),
            folder,
            threads,
            toTarget ? timing.target() : 0,
            precision)
        .map(String::valueOf)
        .toList();
  }

  /** Each sample is its one-hot label and its normalised values, as little-endian floats. */
  private void write(Batches data, String name) throws IOException {
    try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(folder.resolve(name)))) {
      for (Iterator<Batch> batches = data.source().inOrder(); batches.hasNext(); ) {
        Examples batch = batches.next().examples();
        for (int i = 0; i < batch.size(); i++) {
          Examples sample = batch.slice(i, i + 1);
          float[] values =
              Vec.join(List.of(sample.labels().get(0).values(), sample.features().get(0).values()))
                  .floats();
          ByteBuffer row =
              ByteBuffer.allocate(Float.BYTES * values.length).order(ByteOrder.LITTLE_ENDIAN);
          row.asFloatBuffer().put(values);
          out.write(row.array());
        }
      }
    }
  }

  @Override
  public void close() throws IOException {
    for (String name : List.of(SCRIPT, TASK, "train", "test", "")) {
      Files.deleteIfExists(folder.resolve(name));
    }
  }
}
