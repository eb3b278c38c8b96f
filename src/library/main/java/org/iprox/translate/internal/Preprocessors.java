package org.iprox.translate.internal;

import static org.iprox.plan.internal.UnsupportedException.unless;

import java.util.Arrays;
import java.util.List;
import org.deeplearning4j.nn.conf.CNN2DFormat;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.CnnToFeedForwardPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.CnnToRnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.ComposableInputPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToCnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.FeedForwardToRnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToCnnPreProcessor;
import org.deeplearning4j.nn.conf.preprocessor.RnnToFeedForwardPreProcessor;
import org.deeplearning4j.preprocessors.KerasFlattenRnnPreprocessor;
import org.deeplearning4j.preprocessors.PermutePreprocessor;
import org.deeplearning4j.preprocessors.ReshapePreprocessor;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.translate.internal.Translation.Channels;

/** Translates preprocessors. Classes are matched exactly, since a subclass may compute anything. */
final class Preprocessors {
  /** By name, as the Keras importer is not among our dependencies. */
  private static final String TENSORFLOW_FLATTEN =
      "org.deeplearning4j.nn.modelimport.keras.preprocessors.TensorFlowCnnToFeedForwardPreProcessor";

  private static final Op FOLD = new StepOp.FoldSteps();
  private static final Op UNFOLD = new StepOp.UnfoldSteps();

  private Preprocessors() {}

  static Translation translate(InputPreProcessor given) {
    Class<?> type = given.getClass();
    if (type == CnnToFeedForwardPreProcessor.class || type.getName().equals(TENSORFLOW_FLATTEN)) {
      return flattened(
          (CnnToFeedForwardPreProcessor) given, type != CnnToFeedForwardPreProcessor.class);
    }
    if (type == FeedForwardToCnnPreProcessor.class) {
      FeedForwardToCnnPreProcessor fold = (FeedForwardToCnnPreProcessor) given;
      return Translation.of(
          Channels.FIRST,
          new ShapeOp.Reshape(
              List.of(fold.getNumChannels(), fold.getInputHeight(), fold.getInputWidth()), false));
    }
    if (type == RnnToFeedForwardPreProcessor.class) {
      return Translation.of(((RnnToFeedForwardPreProcessor) given).getRnnDataFormat(), FOLD);
    }
    if (type == FeedForwardToRnnPreProcessor.class) {
      return Translation.of(((FeedForwardToRnnPreProcessor) given).getRnnDataFormat(), UNFOLD);
    }
    if (type == RnnToCnnPreProcessor.class) {
      RnnToCnnPreProcessor frames = (RnnToCnnPreProcessor) given;
      return row(Translation.of(frames.getRnnDataFormat(), FOLD).inOwnAxes())
          .then(
              List.of(
                  ShapeOp.View.of(
                      frames.getNumChannels(), frames.getInputHeight(), frames.getInputWidth())));
    }
    if (type == CnnToRnnPreProcessor.class) {
      CnnToRnnPreProcessor frames = (CnnToRnnPreProcessor) given;
      return Translation.of(
              Channels.FIRST,
              new ShapeOp.View(
                  List.of(-1L),
                  List.of(
                      frames.getNumChannels(), frames.getInputHeight(), frames.getInputWidth())))
          .then(Translation.of(frames.getRnnDataFormat(), UNFOLD).inOwnAxes());
    }
    if (type == KerasFlattenRnnPreprocessor.class) {
      KerasFlattenRnnPreprocessor flatten = (KerasFlattenRnnPreprocessor) given;
      return Translation.of(
          Channels.FIRST, ShapeOp.View.of(flatten.getDepth() * flatten.getTsLength()));
    }
    if (type == ReshapePreprocessor.class) {
      return reshaped((ReshapePreprocessor) given);
    }
    if (type == PermutePreprocessor.class) {
      return permuted(((PermutePreprocessor) given).getPermutationIndices());
    }
    unless(type == ComposableInputPreProcessor.class, "is a " + type.getSimpleName());
    // Compaction cannot reach into it, so its flattenings keep their channels.
    return row(Arrays.stream(((ComposableInputPreProcessor) given).getInputPreProcessors())
            .flatMap(part -> translate(part).inOwnAxes().stream())
            .toList())
        .map(
            op ->
                op instanceof ShapeOp.Reshape own && own.flatten()
                    ? new ShapeOp.View(List.of(-1L), own.sample())
                    : op);
  }

  private static Translation row(List<Op> ops) {
    return Translation.of(Channels.FIRST).then(ops);
  }

  /** Without sizes it learns them from its first input. */
  private static Translation flattened(CnnToFeedForwardPreProcessor flatten, boolean moves) {
    long channels = flatten.getNumChannels();
    List<Long> sample =
        moves || flatten.getFormat() == CNN2DFormat.NHWC
            ? List.of(flatten.getInputHeight(), flatten.getInputWidth(), channels)
            : List.of(channels, flatten.getInputHeight(), flatten.getInputWidth());
    return moves
        ? Translation.of(
            Channels.FIRST,
            new ShapeOp.MoveChannels(true),
            new ShapeOp.View(List.of(-1L), channels == 0 ? List.of() : sample))
        : Translation.of(
            Channels.FIRST,
            channels == 0 ? ShapeOp.View.of(-1) : new ShapeOp.Reshape(sample, true));
  }

  private static Translation reshaped(ReshapePreprocessor reshape) {
    int skipped = reshape.isHasMiniBatchDimension() ? 1 : 0;
    List<Long> sample = Arrays.stream(reshape.getTargetShape()).skip(skipped).boxed().toList();
    List<Long> usual = Arrays.stream(reshape.getInputShape()).skip(skipped).boxed().toList();
    unless(!sample.isEmpty() && sample.size() <= 3, "reshapes to " + sample);
    return Translation.of(
        Channels.FIRST,
        new ShapeOp.View(sample, usual.stream().allMatch(size -> size > 0) ? usual : List.of()));
  }

  /** Once it has run, it lists the samples' axis too. */
  private static Translation permuted(int[] order) {
    List<Integer> axes = Arrays.stream(order).skip(order[0] == 0 ? 1 : 0).boxed().toList();
    unless(!axes.contains(0) && axes.size() <= 3, "permutes by " + Arrays.toString(order));
    boolean toEnd = axes.equals(List.of(2, 3, 1));
    return toEnd || axes.equals(List.of(3, 1, 2)) || axes.equals(List.of(2, 1))
        ? Translation.of(
            Channels.FIRST, new Op.Require(axes.size() + 1, false), new ShapeOp.MoveChannels(toEnd))
        : Translation.of(Channels.FIRST, new ShapeOp.Permute(axes));
  }
}
