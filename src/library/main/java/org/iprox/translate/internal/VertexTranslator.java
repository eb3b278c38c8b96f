package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.List;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.graph.ElementWiseVertex;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.graph.MergeVertex;
import org.deeplearning4j.nn.conf.graph.PreprocessorVertex;
import org.deeplearning4j.nn.conf.graph.ScaleVertex;
import org.deeplearning4j.nn.conf.graph.SubsetVertex;
import org.deeplearning4j.nn.conf.graph.rnn.DuplicateToTimeSeriesVertex;
import org.deeplearning4j.nn.conf.graph.rnn.LastTimeStepVertex;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToCnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.translate.internal.Translation.Channels;

/** Translates what is no layer: a graph's other vertices, and preprocessors. */
final class VertexTranslator {
  private VertexTranslator() {}

  /** {@code inputs} names the network's inputs. */
  static Translation vertex(GraphVertex vertex, List<String> inputs) {
    Class<?> type = vertex.getClass();
    if (type == SubsetVertex.class) {
      return Translation.of(
          Channels.FIRST,
          new ShapeOp.Crop(
              1, ((SubsetVertex) vertex).getFrom(), ((SubsetVertex) vertex).getTo() + 1));
    }
    if (type == LastTimeStepVertex.class) {
      return withInput(
          inputs.indexOf(((LastTimeStepVertex) vertex).getMaskArrayInputName()),
          new SequenceOp.LastStep());
    }
    if (type == DuplicateToTimeSeriesVertex.class) {
      return withInput(
          inputs.indexOf(((DuplicateToTimeSeriesVertex) vertex).getInputName()),
          new SequenceOp.Repeat());
    }
    if (type == ScaleVertex.class) {
      return Translation.of(
          Channels.ANYWHERE,
          Activations.op(Op.Activate.Kind.LINEAR, ((ScaleVertex) vertex).getScaleFactor(), 0));
    }
    if (type == PreprocessorVertex.class) {
      return preprocessor(((PreprocessorVertex) vertex).getPreProcessor());
    }
    if (type == MergeVertex.class) {
      int axis = ((MergeVertex) vertex).getMergeAxis();
      unless(axis >= 1 && axis <= 3, "merges along the axis " + axis);
      return axis == 1
          ? Translation.of(Channels.FIRST, new ShapeOp.Merge())
          : Translation.of(Channels.LAST, new ShapeOp.Merge(), new Op.Require(axis + 1, false));
    }
    unless(type == ElementWiseVertex.class, "is a " + type.getSimpleName());
    ElementWiseVertex.Op op = ((ElementWiseVertex) vertex).getOp();
    unless(op == ElementWiseVertex.Op.Add, "is an element-wise " + op);
    return Translation.of(Channels.ANYWHERE, Op.Combine.ADD);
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

  static Translation preprocessor(InputPreProcessor preprocessor) {
    // DL4J puts this one after global pooling, where it has nothing to do.
    if (preprocessor.getClass() == RnnToFeedForwardPreProcessor.class) {
      return Translation.of(Channels.ANYWHERE, new Op.Require(2, false));
    }
    if (preprocessor.getClass() == CnnToFeedForwardPreProcessor.class) {
      CnnToFeedForwardPreProcessor flatten = (CnnToFeedForwardPreProcessor) preprocessor;
      return Translation.of(
          Channels.FIRST,
          new ShapeOp.Reshape(
              flatten.getFormat() == CNN2DFormat.NHWC
                  ? List.of(
                      flatten.getInputHeight(), flatten.getInputWidth(), flatten.getNumChannels())
                  : List.of(
                      flatten.getNumChannels(), flatten.getInputHeight(), flatten.getInputWidth()),
              true));
    }
    unless(
        preprocessor.getClass() == FeedForwardToCnnPreProcessor.class,
        "is a " + preprocessor.getClass().getSimpleName());
    FeedForwardToCnnPreProcessor fold = (FeedForwardToCnnPreProcessor) preprocessor;
    return Translation.of(
        Channels.FIRST,
        new ShapeOp.Reshape(
            List.of(fold.getNumChannels(), fold.getInputHeight(), fold.getInputWidth()), false));
  }
}
