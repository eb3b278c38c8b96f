package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Collections;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.graph.AttentionVertex;
import org.deeplearning4j.nn.conf.layers.AbstractLSTM;
import org.deeplearning4j.nn.conf.layers.ActivationLayer;
import org.deeplearning4j.nn.conf.layers.BaseRecurrentLayer;
import org.deeplearning4j.nn.conf.layers.DenseLayer;
import org.deeplearning4j.nn.conf.layers.DropoutLayer;
import org.deeplearning4j.nn.conf.layers.GravesBidirectionalLSTM;
import org.deeplearning4j.nn.conf.layers.GravesLSTM;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LearnedSelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.SelfAttentionLayer;
import org.deeplearning4j.nn.conf.layers.recurrent.Bidirectional;
import org.deeplearning4j.nn.conf.layers.recurrent.SimpleRnn;
import org.deeplearning4j.nn.conf.layers.recurrent.TimeDistributed;
import org.deeplearning4j.nn.conf.layers.util.MaskZeroLayer;
import org.deeplearning4j.nn.layers.util.IdentityLayer;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Filter;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.nd4j.linalg.activations.IActivation;

/** Translates recurrent layers, their wrappers, and attention. */
@SuppressWarnings("deprecation") // DL4J's own examples use the layers named after Graves.
final class SequenceLayers {
  private static final Translation INPUT = Translation.of(Translation.Channels.FIRST);

  private SequenceLayers() {}

  static Translation lstm(AbstractLSTM layer, Parameters at) {
    return cell(
        layer,
        layer instanceof GravesLSTM ? SequenceOp.Recur.Kind.PEEPHOLES : SequenceOp.Recur.Kind.LSTM,
        layer.getGateActivationFn(),
        at,
        "");
  }

  static Translation simple(SimpleRnn layer, Parameters at) {
    unless(!layer.hasLayerNorm(), "is a SimpleRnn with layer normalization");
    return masked(cell(layer, SequenceOp.Recur.Kind.SIMPLE, layer.getActivationFn(), at, ""));
  }

  static Translation graves(GravesBidirectionalLSTM layer, Parameters at) {
    Function<String, Translation> direction =
        suffix ->
            cell(layer, SequenceOp.Recur.Kind.PEEPHOLES, layer.getGateActivationFn(), at, suffix);
    return masked(
        Translation.joining(
            List.of(direction.apply("F"), reversed(direction.apply("B"))), Op.Combine.ADD));
  }

  private static Translation cell(
      BaseRecurrentLayer layer,
      SequenceOp.Recur.Kind kind,
      IActivation gating,
      Parameters at,
      String suffix) {
    if (at.training()) {
      Activations.requireTrainable(gating);
    }
    return Translation.of(
        layer.getRnnDataFormat(),
        new SequenceOp.Recur(
            kind,
            (int) layer.getNIn(),
            (int) layer.getNOut(),
            at.at("W" + suffix),
            at.at("RW" + suffix),
            at.at("b" + suffix),
            Activations.pointwise(layer.getActivationFn()),
            Activations.pointwise(gating),
            false,
            false));
  }

  private static Translation changed(Translation cells, boolean reversed, boolean masked) {
    return cells.map(
        op ->
            op instanceof SequenceOp.Recur r
                ? new SequenceOp.Recur(
                    r.kind(),
                    r.nIn(),
                    r.nOut(),
                    r.weights(),
                    r.recurrent(),
                    r.bias(),
                    r.activation(),
                    r.gating(),
                    r.reversed() != reversed,
                    r.masked() || masked)
                : op);
  }

  private static Translation masked(Translation cells) {
    return changed(cells, false, true);
  }

  private static Translation reversed(Translation cells) {
    return changed(cells, true, false)
        .map(
            op ->
                op instanceof SequenceOp.LastStep last
                    ? new SequenceOp.LastStep(!last.reversed())
                    : op);
  }

  static Translation both(Bidirectional layer, Translation forward, Translation backward) {
    requireRecurrent(layer);
    List<Translation> directions = List.of(forward, reversed(backward));
    return switch (layer.getMode()) {
      case ADD -> Translation.joining(directions, Op.Combine.ADD);
      case MUL -> Translation.joining(directions, Op.Combine.MULTIPLY);
      case AVERAGE ->
          Translation.joining(
              directions, Op.Combine.ADD, Activations.op(Op.Activate.Kind.LINEAR, 0.5, 0));
      case CONCAT -> Translation.joining(directions, new ShapeOp.Merge());
    };
  }

  private static void requireRecurrent(Layer wrapper) {
    unless(
        Network.innermost(wrapper) instanceof BaseRecurrentLayer,
        "wraps a " + Network.innermost(wrapper).getClass().getSimpleName());
  }

  static Translation lastStep(Translation inner) {
    return masked(inner).then(List.of(new SequenceOp.LastStep()));
  }

  static Translation maskZero(MaskZeroLayer layer, Translation inner) {
    // Keras's Masking becomes this, and its mask reaches no other layer.
    if (layer.getUnderlying().getClass() == IdentityLayer.class) {
      return inner;
    }
    requireRecurrent(layer);
    // DL4J would look for the value along the wrong axis.
    unless(
        inner.channels() != Translation.Channels.LAST
            || layer.getUnderlying() instanceof BaseRecurrentLayer,
        "wraps another wrapper in the format NWC");
    return masked(inner).after(new SequenceOp.MaskZero((float) layer.getMaskingValue()));
  }

  static Translation distributed(TimeDistributed layer, Translation inner, boolean training) {
    Class<?> type = layer.getUnderlying().getClass();
    unless(
        type == DenseLayer.class || type == ActivationLayer.class || type == DropoutLayer.class,
        "wraps a " + type.getSimpleName());
    Translation steps =
        inner.map(
            op ->
                op instanceof Op.Linear dense
                    ? dense.withWindow(Window.ofOne(1))
                    : op instanceof Op.Require
                        ? new Op.Require(3, false)
                        : training && op instanceof SequenceOp.ApplyMask
                            ? new TrainingOp.ApplyMaskByStep()
                            : op);
    return Translation.of(layer.getRnnDataFormat(), new Op.Require(3, false))
        .then(steps.first())
        .then(steps.ops());
  }

  static Translation attention(SelfAttentionLayer layer, Parameters at) {
    return attention(
            List.of(INPUT, INPUT, INPUT),
            Collections.nCopies(3, layer.getNIn()),
            layer.getNOut(),
            new SequenceOp.Attend(layer.getNHeads(), (int) layer.getHeadSize()),
            at)
        .then(at.training() ? List.of(new TrainingOp.DoubleGradient()) : List.of());
  }

  static Translation learnedAttention(LearnedSelfAttentionLayer layer, Parameters at) {
    return attention(
        List.of(
            INPUT.then(
                List.of(
                    new SequenceOp.Queries(at.at("Q"), (int) layer.getNIn(), layer.getNQueries()))),
            INPUT,
            INPUT),
        Collections.nCopies(3, layer.getNIn()),
        layer.getNOut(),
        new SequenceOp.Attend(layer.getNHeads(), (int) layer.getHeadSize()),
        at);
  }

  static Translation attention(AttentionVertex vertex, Parameters at) {
    unless(
        !at.training(),
        "is an AttentionVertex, whose gradient in DL4J is not that of its function");
    return attention(
        IntStream.range(0, 3)
            .mapToObj(i -> INPUT.then(List.of(new Translation.Operand(i), new Op.Require(3, true))))
            .toList(),
        List.of(vertex.getNInQueries(), vertex.getNInKeys(), vertex.getNInValues()),
        vertex.getNOut(),
        new SequenceOp.Attend(vertex.getNHeads(), (int) vertex.getHeadSize()),
        at);
  }

  /** Both lists are of the queries, the keys and the values. */
  private static Translation attention(
      List<Translation> inputs,
      List<Long> widths,
      long nOut,
      SequenceOp.Attend attend,
      Parameters at) {
    if (at.at("Wq") < 0) {
      return Translation.joining(inputs, new SequenceOp.Attend(1, widths.get(0).intValue()));
    }
    long width = (long) attend.heads() * attend.size();
    List<String> names = List.of("Wq", "Wk", "Wv");
    return Translation.joining(
        IntStream.range(0, 3)
            .mapToObj(
                i ->
                    inputs
                        .get(i)
                        .then(
                            List.of(
                                Op.Linear.of(
                                    Window.ofOne(1),
                                    widths.get(i),
                                    width,
                                    at.at(names.get(i)),
                                    -1))))
            .toList(),
        attend,
        new Op.Linear(
            Window.ofOne(1), width, nOut, 1, false, new Filter(at.at("Wo"), 0, 1, nOut, 1), -1));
  }
}
