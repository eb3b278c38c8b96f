package org.iprox.runtime.internal.format;

import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.LossFunction;
import org.iprox.plan.internal.NumberedColumns;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Site;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.Window;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.jspecify.annotations.Nullable;

/** Reads what {@link Version2Writer} writes. */
final class Version2Reader {
  private final FieldReader in;

  Version2Reader(FieldReader in) {
    this.in = in;
  }

  StoredModel read() {
    Signature signature =
        new Signature(
            in.sizes(),
            in.flag(),
            in.list(this::scaling),
            in.list(this::scaling),
            in.flag() ? new NumberedColumns(in.index(), in.size()) : in.list(this::column),
            in.flag(),
            new Answers(
                Answers.Kind.valueOf(in.text()),
                in.list(in::text),
                new LossFunction(
                    LossFunction.Kind.valueOf(in.text()), in.real(), in.list(in::single))),
            in.text());
    Plan plan =
        new Plan(
            in.list(
                () -> new Plan.Node(new Site("", in.text(), in.flag()), operation(), in.indices())),
            in.list(() -> new Plan.Shape(in.list(() -> (long) in.size()), in.indices())),
            in.indices());
    return new StoredModel(
        signature, plan, plan.nodes().stream().map(unused -> in.tensors()).toList());
  }

  private Scaling scaling() {
    return new Scaling(in.reals(), in.reals(), in.flag());
  }

  private Column column() {
    return new Column(
        in.text(), in.index(), in.list(in::text), in.list(in::real), in.flag() ? in.text() : null);
  }

  private Op operation() {
    String name = in.text();
    return switch (name) {
      case "input" -> new Op.Input(in.index());
      case "require" -> new Op.Require(in.index(), in.flag());
      case "activate" -> in.function();
      case "linear" -> FieldReader.linear(in.window(), in.size(), in.size(), in.flag(), in.flag());
      case "pool" -> pool(in.window(), Op.Pool.Reduction.valueOf(in.text()));
      case "softmax" -> new Op.Softmax(in.flag());
      case "combine" -> new Op.Combine(Op.Combine.Operator.valueOf(in.text()));
      case "layerNorm" -> new ChannelOp.LayerNorm(in.size(), 0, 0);
      case "responseNorm" ->
          new ChannelOp.ResponseNorm(in.size(), in.single(), in.single(), in.single());
      case "scale" -> new ChannelOp.Scale(in.size(), 0, 0);
      case "prelu" -> new ChannelOp.PRelu(0, in.sample(), false);
      case "merge" -> new ShapeOp.Merge();
      case "pad" -> new ShapeOp.Pad(FieldReader.spatial(in.indices()), in.indices());
      case "crop" -> new ShapeOp.Crop(in.size(), in.index(), in.integer());
      case "upsample" -> new ShapeOp.Upsample(FieldReader.spatial(in.sizes()));
      case "reshape" -> new ShapeOp.Reshape(in.sample(), in.flag());
      case "moveChannels" -> new ShapeOp.MoveChannels(in.flag());
      case "embed" -> new SequenceOp.Embed(in.size(), in.size(), 0, 0, in.flag(), false);
      case "applyMask" -> new SequenceOp.ApplyMask();
      case "maskZero" -> new SequenceOp.MaskZero(in.single());
      case "dropMask" -> new SequenceOp.DropMask();
      case "recur" ->
          new SequenceOp.Recur(
              SequenceOp.Recur.Kind.valueOf(in.text()),
              in.size(),
              in.size(),
              0,
              0,
              0,
              in.list(in::function),
              in.list(in::function),
              in.flag(),
              in.flag());
      case "lastStep" -> new SequenceOp.LastStep(in.flag());
      case "view" ->
          new ShapeOp.View(in.list(() -> (long) in.integer()), in.list(() -> (long) in.size()));
      case "permute" -> new ShapeOp.Permute(in.sizes());
      case "foldSteps" -> new StepOp.FoldSteps();
      case "unfoldSteps" -> new StepOp.UnfoldSteps();
      case "reverse" -> new StepOp.Reverse(in.flag());
      case "repeat" -> new SequenceOp.Repeat();
      case "queries" -> new SequenceOp.Queries(0, in.size(), in.size());
      case "attend" -> new SequenceOp.Attend(in.size(), in.size());
      default -> throw new IllegalArgumentException("an unknown operation");
    };
  }

  private Op pool(@Nullable Window window, Op.Pool.Reduction kind) {
    Op.Pool op = new Op.Pool(window, kind, in.flag(), in.flag());
    if (window != null && (kind == Op.Pool.Reduction.SUM || !op.keepsAxes())) {
      throw new IllegalArgumentException("wrong kind of pooling");
    }
    return op;
  }
}
