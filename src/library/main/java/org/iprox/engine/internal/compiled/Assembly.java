package org.iprox.engine.internal.compiled;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.engine.internal.layers.Arithmetic;
import org.iprox.engine.internal.layers.ForeignLayer;
import org.iprox.engine.internal.layers.JavaPool;
import org.iprox.engine.internal.layers.LinearStrategy;
import org.iprox.engine.internal.layers.LossHead;
import org.iprox.engine.internal.layers.PooledConvolution;
import org.iprox.engine.internal.layers.RowLayers;
import org.iprox.engine.internal.layers.Shapes;
import org.iprox.engine.internal.layers.SparseDense;
import org.iprox.engine.internal.layers.UnfoldedConvolution;
import org.iprox.engine.internal.layers.WinogradLayer;
import org.iprox.engine.internal.sequence.Attention;
import org.iprox.engine.internal.sequence.EmbeddingLookup;
import org.iprox.engine.internal.sequence.Recurrence;
import org.iprox.engine.internal.sequence.Sequences;
import org.iprox.engine.internal.tape.Backend;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Geometry;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.Window;
import org.iprox.translate.internal.TrainingOp;
import org.jspecify.annotations.Nullable;

/** Assembles one step of a plan, from the back end's layers or the shared ones. */
record Assembly(
    Backend backend,
    Tape tape,
    Fusion.Fused step,
    List<Tape.Value> inputs,
    List<LinearStrategy> strategies)
    implements TrainingOp.Visitor<Tape.Value> {
  private Tape.Value first() {
    return inputs.get(0);
  }

  @Override
  public Tape.Value linear(Op.Linear op) {
    return linear(op, step.halved(), step.then(), first());
  }

  private Tape.Value linear(
      Op.Linear op, boolean halved, Op.@Nullable Activate then, Tape.Value input) {
    long[] dims = input.data.dims();
    Window window = op.window();
    if (window != null && !op.transposed() && new Geometry(window, dims, false).skipsStart()) {
      return linear(
          op.withWindow(window.unpadded()),
          halved,
          then,
          Shapes.fitted(tape, new Geometry(window, dims, false), input));
    }
    LinearStrategy strategy = LinearStrategy.choose(backend, tape, op, input, halved);
    if (halved && strategy != LinearStrategy.POOLED) {
      return activated(then, pool(Fusion.HALVING, linear(op, false, null, input)));
    }
    strategies.add(strategy);
    return switch (strategy) {
      case POOLED -> PooledConvolution.assemble(tape, op, then != null, input);
      case SPARSE_ROWS -> activated(then, SparseDense.assemble(tape, op, input));
      case UNFOLDED -> UnfoldedConvolution.assemble(backend, tape, op, input, then);
      case PADDED_FIRST ->
          linear(
              op.withWindow(requireNonNull(window).unpadded()),
              false,
              then,
              Shapes.fitted(tape, new Geometry(window, dims, false), input));
      case WINOGRAD ->
          activated(
              then,
              new WinogradLayer(tape, op, input).assemble(backend.resultLayout(tape, op, dims)));
      // Those kernels have no activation built in but ReLU.
      case NATIVE_WINOGRAD ->
          Op.Activate.RELU.equals(then)
              ? backend.linear(tape, op, true, then, input)
              : activated(then, backend.linear(tape, op, true, null, input));
      case DIRECT -> backend.linear(tape, op, false, then, input);
    };
  }

  private Tape.Value activated(Op.@Nullable Activate then, Tape.Value value) {
    return then == null ? value : backend.activate(tape, then, value);
  }

  @Override
  public Tape.Value pool(Op.Pool op) {
    return pool(op, first());
  }

  private Tape.Value pool(Op.Pool op, Tape.Value input) {
    long[] dims = input.data.dims();
    Geometry window = new Geometry(op.window(), dims, false);
    unless(
        IntStream.range(0, dims.length - 2)
            .allMatch(axis -> window.before[axis] < window.kernel[axis]),
        "pools windows that lie wholly in the padding");
    boolean masked = op.window() == null && tape.isMasked();

    Tape.Value pooled =
        masked
                || op.kind() == Op.Pool.Reduction.SUM
                || window.skipsStart()
                || Arrays.stream(window.gaps).sum() > 0
            ? JavaPool.assemble(tape, op, window, masked, input)
            : backend.pool(tape, op, window, input);
    return op.keepsAxes() ? pooled : Shapes.reshape(tape, pooled, dims[0], dims[1]);
  }

  @Override
  public Tape.Value require(Op.Require op) {
    unless(!op.unmasked() || !tape.isMasked(), "has a mask");
    return first();
  }

  @Override
  public Tape.Value input(Op.Input op) {
    return Shapes.input(tape, op);
  }

  @Override
  public Tape.Value activate(Op.Activate op) {
    return activated(op, first());
  }

  @Override
  public Tape.Value batchNorm(ChannelOp.BatchNorm op) {
    tape.state.statistics.add(op.running());
    return backend.batchNorm(tape, op, step.then() != null, first());
  }

  @Override
  public Tape.Value responseNorm(ChannelOp.ResponseNorm op) {
    return RowLayers.responseNorm(tape, op, first());
  }

  @Override
  public Tape.Value drop(TrainingOp.Drop op) {
    return Arithmetic.drop(tape, op, first());
  }

  @Override
  public Tape.Value softmax(Op.Softmax op) {
    return RowLayers.softmax(tape, op, first());
  }

  @Override
  public Tape.Value combine(Op.Combine op) {
    long[] dims = op.shape(inputs.stream().map(input -> input.data.dims()).toList());
    List<Tape.Value> all =
        inputs.stream().map(input -> Shapes.broadcast(tape, input, dims)).toList();
    return switch (op.kind()) {
      case ADD -> Arithmetic.add(tape, all);
      case MULTIPLY ->
          all.stream().reduce((one, other) -> Arithmetic.multiply(tape, one, other)).orElseThrow();
      case MAX -> all.stream().reduce(this::larger).orElseThrow();
    };
  }

  /** As in DL4J, the first of two equal numbers gets the gradient. */
  private Tape.Value larger(Tape.Value one, Tape.Value other) {
    Tape.Value excess =
        Arithmetic.add(
            tape, List.of(other, activated(new Op.Activate(Op.Activate.Kind.LINEAR, -1, 0), one)));
    return Arithmetic.add(tape, List.of(one, activated(Op.Activate.RELU, excess)));
  }

  @Override
  public Tape.Value view(ShapeOp.View op) {
    return Shapes.reshape(tape, first(), op.shape(List.of(first().data.dims())));
  }

  @Override
  public Tape.Value permute(ShapeOp.Permute op) {
    return Shapes.permute(tape, op, first());
  }

  @Override
  public Tape.Value foldSteps(StepOp.FoldSteps op) {
    return Shapes.foldSteps(tape, first());
  }

  @Override
  public Tape.Value unfoldSteps(StepOp.UnfoldSteps op) {
    return Shapes.unfoldSteps(tape, first());
  }

  @Override
  public Tape.Value reverse(StepOp.Reverse op) {
    return Sequences.reverse(tape, op, first());
  }

  @Override
  public Tape.Value merge(ShapeOp.Merge op) {
    return Shapes.merge(tape, inputs);
  }

  @Override
  public Tape.Value pad(ShapeOp.Pad op) {
    return Shapes.pad(tape, op, first());
  }

  @Override
  public Tape.Value upsample(ShapeOp.Upsample op) {
    return Shapes.upsample(tape, op, first());
  }

  @Override
  public Tape.Value reshape(ShapeOp.Reshape op) {
    return Shapes.reshape(tape, first(), op.shape(List.of(first().data.dims())));
  }

  @Override
  public Tape.Value moveChannels(ShapeOp.MoveChannels op) {
    return Shapes.moveChannels(tape, op, first());
  }

  @Override
  public Tape.Value embed(SequenceOp.Embed op) {
    return EmbeddingLookup.assemble(tape, op, first());
  }

  @Override
  public Tape.Value applyMask(SequenceOp.ApplyMask op) {
    return Sequences.applyMask(tape, first(), false);
  }

  @Override
  public Tape.Value applyMaskByStep(TrainingOp.ApplyMaskByStep op) {
    return Sequences.applyMask(tape, first(), true);
  }

  @Override
  public Tape.Value dropMask(SequenceOp.DropMask op) {
    return first();
  }

  @Override
  public Tape.Value recur(SequenceOp.Recur op) {
    return Recurrence.assemble(tape, op, first());
  }

  @Override
  public Tape.Value lastStep(SequenceOp.LastStep op) {
    return Sequences.lastStep(tape, op, first());
  }

  @Override
  public Tape.Value foreign(TrainingOp.Foreign op) {
    return ForeignLayer.assemble(tape, op, inputs);
  }

  @Override
  public Tape.Value loss(TrainingOp.Loss op) {
    return LossHead.assemble(tape, op, first());
  }

  @Override
  public Tape.Value maskZero(SequenceOp.MaskZero op) {
    return Sequences.maskZero(tape, op, first());
  }

  @Override
  public Tape.Value repeat(SequenceOp.Repeat op) {
    return Shapes.repeat(
        tape,
        first(),
        op.shape(inputs.stream().map(input -> input.data.dims()).toList()),
        step -> 0);
  }

  @Override
  public Tape.Value queries(SequenceOp.Queries op) {
    return Sequences.queries(tape, op, first().data.dims()[0]);
  }

  @Override
  public Tape.Value attend(SequenceOp.Attend op) {
    return Attention.assemble(tape, op, inputs);
  }

  @Override
  public Tape.Value layerNorm(ChannelOp.LayerNorm op) {
    return RowLayers.layerNorm(tape, op, first());
  }

  @Override
  public Tape.Value prelu(ChannelOp.PRelu op) {
    return RowLayers.prelu(tape, op, first());
  }

  @Override
  public Tape.Value scale(ChannelOp.Scale op) {
    return RowLayers.scale(tape, op, first());
  }

  @Override
  public Tape.Value crop(ShapeOp.Crop op) {
    return Shapes.crop(tape, op, first());
  }

  @Override
  public Tape.Value doubleGradient(TrainingOp.DoubleGradient op) {
    return tape.record(
        first().data,
        first().needsGradient,
        gradient ->
            first().addGradient(tape.assembler.combine(false, gradient, gradient, gradient)));
  }
}
