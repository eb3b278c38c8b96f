package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.graph.AttentionVertex;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.L2NormalizeVertex;
import org.deeplearning4j.nn.conf.graph.L2Vertex;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.PoolHelperVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.graph.ReshapeVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.graph.ShiftVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.graph.rnn.DuplicateToTimeSeriesVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.graph.rnn.ReverseTimeSeriesVertex;
import org.iprox.kernel.internal.Product;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.translate.internal.Translation.Channels;

/** Translates the vertices of a graph that are no layers. */
final class VertexTranslator {
  private static final Op UNMASKED = new Op.Require(0, true);
  private static final Translation INPUT = Translation.of(Channels.ANYWHERE);

  /** The Euclidean norm of each sample. */
  private static final List<Op> LENGTH =
      Windows.norm(
          2, ShapeOp.View.of(1, -1), new Op.Pool(null, Op.Pool.Reduction.SUM, false, false));

  private VertexTranslator() {}

  /** The vertex has so many operands, and {@code inputs} names the network's inputs. */
  static Translation vertex(GraphVertex vertex, int operands, List<String> inputs, Parameters at) {
    Class<?> type = vertex.getClass();
    unless(
        type.getPackageName().startsWith(GraphVertex.class.getPackageName()),
        "is a " + type.getName());
    if (vertex instanceof SubsetVertex subset) {
      return Translation.of(
          Channels.FIRST, new ShapeOp.Crop(1, subset.getFrom(), subset.getTo() + 1));
    }
    if (vertex instanceof LastTimeStepVertex last) {
      return withInput(inputs.indexOf(last.getMaskArrayInputName()), new SequenceOp.LastStep());
    }
    if (vertex instanceof DuplicateToTimeSeriesVertex repeat) {
      return withInput(inputs.indexOf(repeat.getInputName()), new SequenceOp.Repeat());
    }
    if (vertex instanceof ReverseTimeSeriesVertex reverse) {
      int mask = inputs.indexOf(reverse.getMaskArrayInputName());
      return withInput(mask, new StepOp.Reverse(mask >= 0));
    }
    if (vertex instanceof ScaleVertex scale) {
      return INPUT.then(
          scale.getScaleFactor() == 1 ? List.of() : List.of(line(scale.getScaleFactor(), 0)));
    }
    if (vertex instanceof ShiftVertex shift) {
      return INPUT.then(List.of(line(1, shift.getShiftFactor())));
    }
    if (vertex instanceof PreprocessorVertex preprocessor) {
      return Preprocessors.translate(preprocessor.getPreProcessor());
    }
    if (vertex instanceof PoolHelperVertex) {
      return Translation.of(Channels.FIRST, new ShapeOp.Crop(2, 1, 0), new ShapeOp.Crop(3, 1, 0));
    }
    if (vertex instanceof L2Vertex) {
      return difference().then(List.of(UNMASKED)).then(LENGTH);
    }
    if (vertex instanceof L2NormalizeVertex unit) {
      return normalized(unit);
    }
    if (vertex instanceof ReshapeVertex reshape) {
      return reshaped(reshape);
    }
    if (vertex instanceof AttentionVertex attention) {
      return SequenceLayers.attention(attention, at);
    }
    if (vertex instanceof MergeVertex merge) {
      return merged(merge.getMergeAxis());
    }
    unless(type == ElementWiseVertex.class, "is a " + type.getSimpleName());
    return switch (((ElementWiseVertex) vertex).getOp()) {
      case Add -> Translation.of(Channels.ANYWHERE, Op.Combine.ADD);
      case Product -> Translation.of(Channels.ANYWHERE, Op.Combine.MULTIPLY);
      case Max -> Translation.of(Channels.ANYWHERE, new Op.Combine(Op.Combine.Operator.MAX));
      case Average -> Translation.of(Channels.ANYWHERE, Op.Combine.ADD, line(1.0 / operands, 0));
      case Subtract -> operands == 1 ? INPUT : difference();
    };
  }

  private static Op line(double slope, double offset) {
    return Activations.op(Op.Activate.Kind.LINEAR, slope, offset);
  }

  private static Translation difference() {
    return Translation.joining(
        List.of(
            INPUT.then(List.of(new Translation.Operand(0))),
            INPUT.then(List.of(new Translation.Operand(1), line(-1, 0)))),
        Op.Combine.ADD);
  }

  private static Translation merged(int axis) {
    unless(axis == -1 || (axis >= 1 && axis <= 3), "merges along the axis " + axis);
    return axis == 1
        ? Translation.of(Channels.FIRST, new ShapeOp.Merge())
        : Translation.of(Channels.LAST, new ShapeOp.Merge(), new Op.Require(axis + 1, false));
  }

  private static Translation normalized(L2NormalizeVertex vertex) {
    int[] axes = vertex.getDimension() == null ? new int[0] : vertex.getDimension();
    unless(
        Arrays.equals(axes, IntStream.rangeClosed(1, axes.length).toArray()),
        "normalises over the dimensions " + Arrays.toString(axes));
    Translation inverse =
        INPUT
            .then(LENGTH)
            .then(
                List.of(
                    Activations.op(Op.Activate.Kind.CLIP, vertex.getEps(), Activations.UNBOUNDED),
                    Activations.op(Op.Activate.Kind.POWER, -1, 0)));
    return Translation.joining(List.of(INPUT, inverse), Op.Combine.MULTIPLY)
        .after(new Op.Require(axes.length == 0 ? 0 : axes.length + 1, true));
  }

  /** Column-major order is row-major order between two reversals of the axes. */
  private static Translation reshaped(ReshapeVertex vertex) {
    List<Long> sample =
        new ArrayList<>(
            Arrays.stream(vertex.getNewShape()).skip(1).asLongStream().boxed().toList());
    unless(
        !sample.isEmpty() && sample.size() <= 3,
        "reshapes to " + Arrays.toString(vertex.getNewShape()));
    if (vertex.getReshapeOrder() == 'c') {
      return Translation.of(
          Channels.FIRST, UNMASKED, new ShapeOp.View(List.copyOf(sample), List.of()));
    }
    Collections.reverse(sample);
    Op reverse = new ShapeOp.Permute(List.of());
    return Translation.of(
        Channels.FIRST,
        UNMASKED,
        reverse,
        new ShapeOp.View(List.copyOf(sample), List.of()),
        reverse);
  }

  /** The operation also takes one of the network's inputs. */
  private static Translation withInput(int index, Op op) {
    return index < 0
        ? Translation.of(Channels.FIRST, op)
        : Translation.joining(
            List.of(
                Translation.of(Channels.FIRST),
                Translation.of(Channels.FIRST, new Op.Input(index))),
            op);
  }
}
