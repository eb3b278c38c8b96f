package org.iprox.engine.internal.onednn;

import static java.util.Objects.requireNonNull;
import static org.iprox.internal.plan.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import org.bytedeco.dnnl.dnnl_convolution_desc_t;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.javacpp.PointerScope;
import org.iprox.engine.internal.Delegate;
import org.iprox.engine.internal.Examples;
import org.iprox.engine.internal.Tensor;
import org.iprox.internal.RunningStatistics;
import org.iprox.internal.plan.Op;
import org.iprox.internal.plan.Plan;
import org.iprox.internal.plan.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** A plan assembled for one shape of batch, for training or for inference. */
final class Program implements AutoCloseable {
  private static final Map<Class<?>, Assembly<Op>> ASSEMBLIES = new HashMap<>();

  static {
    joining(Op.Input.class, (tape, op, none) -> Shapes.input(tape, op));
    joining(Op.Add.class, (tape, op, inputs) -> Elementwise.add(tape, inputs));
    joining(Op.Merge.class, (tape, op, inputs) -> Shapes.merge(tape, inputs));
    joining(Op.Foreign.class, ForeignLayer::assemble);
    single(Op.Require.class, Shapes::require);
    single(Op.Reshape.class, Shapes::reshape);
    single(Op.MoveChannels.class, Shapes::moveChannels);
    single(Op.Pad.class, Shapes::pad);
    single(Op.Linear.class, (tape, op, input) -> new LinearLayer(tape, op, null, input).assemble());
    single(Op.Fused.class, Fusion::assemble);
    single(Op.Pool.class, PoolLayer::assemble);
    single(
        Op.Normalize.class, (tape, op, input) -> NormalizeLayer.assemble(tape, op, false, input));
    single(Op.NormalizeResponse.class, Primitives::normalizeResponse);
    single(Op.Upsample.class, Primitives::upsample);
    single(Op.Softmax.class, (tape, op, input) -> Primitives.softmax(tape, input));
    single(Op.Activate.class, Elementwise::activate);
    single(Op.Drop.class, Elementwise::drop);
    single(Op.Embed.class, EmbeddingLookup::assemble);
    single(Op.Mask.class, (tape, op, input) -> Sequences.mask(tape, input));
    single(Op.LastStep.class, (tape, op, input) -> Sequences.lastStep(tape, input));
    single(Op.Lstm.class, (tape, op, input) -> new LstmLayer(tape, op, input).assemble());
    single(Op.Loss.class, LossHead::assemble);
  }

  private final Assembler assembler;
  private final Pass pass;
  private final Set<RunningStatistics> statistics = new HashSet<>();

  private interface Assembly<T> {
    Tape.Value assemble(Tape tape, T op, List<Tape.Value> inputs);
  }

  private interface SingleAssembly<T> {
    Tape.Value assemble(Tape tape, T op, Tape.Value input);
  }

  private static <T extends Op> void joining(Class<T> type, Assembly<T> assembly) {
    ASSEMBLIES.put(type, (tape, op, inputs) -> assembly.assemble(tape, type.cast(op), inputs));
  }

  private static <T extends Op> void single(Class<T> type, SingleAssembly<T> assembly) {
    joining(type, (tape, op, inputs) -> assembly.assemble(tape, op, inputs.get(0)));
  }

  Program(
      Plan plan,
      Examples first,
      boolean training,
      Arena arena,
      Arena.Block parameters,
      Arena.Block gradients,
      Delegate delegate) {
    unless(
        first.features().size() == plan.inputs() && first.labels().size() == plan.outputs(),
        "the data has other numbers of inputs and outputs than the network");
    pass = new Pass(delegate, first);
    arena.rewind();
    assembler = new Assembler(arena);
    Tape tape = new Tape(assembler, pass, training, parameters, gradients);
    plan.nodes().stream()
        .map(Plan.Node::op)
        .filter(Op.Normalize.class::isInstance)
        .forEach(op -> statistics.add(((Op.Normalize) op).running()));
    // Only oneDNN's descriptors end here: DL4J may be called on the way, and keeps what it makes.
    @SuppressWarnings("unchecked") // Its constructor takes a generic array.
    PointerScope scope = new PointerScope(dnnl_memory_desc_t.class, dnnl_convolution_desc_t.class);
    try (scope) {
      List<Tape.Value> values = new ArrayList<>();
      for (Plan.Node node : Fusion.apply(plan.nodes())) {
        tape.site = node.site();
        values.add(
            requireNonNull(ASSEMBLIES.get(node.op().getClass()))
                .assemble(tape, node.op(), node.inputs().stream().map(values::get).toList()));
      }
      tape.assembleBackward();
      assembler.finish();
    } catch (RuntimeException e) {
      assembler.close();
      throw e instanceof UnsupportedException obstacle
          ? new UnsupportedException(obstacle.obstacle(), tape.site)
          : e;
    }
  }

  void run(Examples examples, long seed) {
    pass.batch = examples;
    pass.random = new SplittableRandom(seed);
    pass.loss = 0;
    assembler.run();
  }

  /** Summed over the last batch. */
  double loss() {
    return pass.loss;
  }

  @Nullable Tensor firstOutput() {
    return pass.firstOutput;
  }

  /** Whether these statistics come from oneDNN, as the batch's own, and not from DL4J. */
  boolean computes(RunningStatistics running) {
    return statistics.contains(running);
  }

  @Override
  public void close() {
    assembler.close();
  }
}
