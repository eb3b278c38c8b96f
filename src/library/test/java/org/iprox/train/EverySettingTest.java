package org.iprox.train;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.iprox.Fixtures.floats;
import static org.iprox.Fixtures.shape;
import static org.iprox.Fixtures.weights;

import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.deeplearning4j.nn.api.Model;
import org.deeplearning4j.nn.conf.dropout.Dropout;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.LocalResponseNormalization;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.export.Predictors;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.translate.internal.TrainingOp;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.activations.impl.ActivationLReLU;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.learning.config.Sgd;

/**
 * Changes each setting of each layer in turn. The plan has to follow it, or leave the layer to
 * DL4J.
 */
class EverySettingTest {
  /**
   * What only the updater, the initializer or cuDNN reads, and the sizes that the input decides.
   */
  private static final Pattern UNREAD =
      Pattern.compile(
          "(?i).*(cudnn|gradientNormalization|init$|helper|convolutionDim).*|nIn|nOut|inputShape|sharedAxes");

  static Stream<Class<?>> layers() {
    return EveryClassTest.classes()
        .filter(Layer.class::isAssignableFrom)
        .filter(type -> isCompiled(new Catalogue().cases.get(type).build().apply(new Sgd())));
  }

  private static boolean isCompiled(Model net) {
    return PlanCompiler.compile(Network.of(net), Map.of()).obstacles().isEmpty();
  }

  private static List<UnaryOperator<Object>> changes(Class<?> type) {
    return type == boolean.class
        ? List.of(old -> !(Boolean) old)
        : type == double.class
            ? List.of(old -> (Double) old * 0.5 + 0.1)
            : type == int.class
                ? List.of(old -> (Integer) old + 1)
                : type == int[].class
                    ? List.of(
                        old ->
                            old == null
                                ? null
                                : Arrays.stream((int[]) old).map(size -> size + 1).toArray())
                    : type == IActivation.class
                        ? List.of(old -> new ActivationLReLU(0.3))
                        : type.isEnum()
                            ? Arrays.stream(type.getEnumConstants())
                                .<UnaryOperator<Object>>map(constant -> old -> constant)
                                .toList()
                            : List.of();
  }

  private static void change(Layer layer, Field field, UnaryOperator<Object> change) {
    try {
      field.setAccessible(true);
      field.set(layer, change.apply(field.get(layer)));
    } catch (IllegalAccessException e) {
      throw new IllegalStateException(e);
    }
  }

  @ParameterizedTest
  @MethodSource("layers")
  @Tag("slow")
  void eachSetting_givesDl4jsStepAndOutput(Class<?> type) {
    for (Field field : FieldUtils.getAllFieldsList(type)) {
      if (!Modifier.isStatic(field.getModifiers()) && !UNREAD.matcher(field.getName()).matches()) {
        changes(field.getType())
            .forEach(
                change ->
                    compare(
                        type,
                        field.getName(),
                        new Catalogue(layer -> change(layer, field, change)).cases.get(type)));
      }
    }
  }

  private static void compare(Class<?> type, String setting, Catalogue.Case changed) {
    MultiLayerNetwork expected;
    DataSet batch;
    try {
      expected = (MultiLayerNetwork) changed.build().apply(new Sgd(0.1));
      batch = EveryClassTest.batch(type, expected);
      expected.fit(batch.copy());
    } catch (RuntimeException refusedByDl4j) {
      return;
    }
    if (!Vec.of(weights(expected)).isFinite()) {
      return;
    }
    Model actual = changed.build().apply(new Sgd(0.1));
    AsyncTrainer.builder(actual).workers(1).build().fit(EveryClassTest.once(batch), 1);
    // DL4J's gradient of this layer is only near the true one.
    assertThat(weights(actual))
        .as(setting)
        .containsExactly(
            weights(expected), within(type == LocalResponseNormalization.class ? 2e-2 : 2e-5));
    if (TrainingOp.Foreign.reasons(PlanCompiler.describe(Network.of(expected))).isEmpty()) {
      assertThat(
              Predictors.of(expected)
                  .output(floats(batch.getFeatures()), shape(batch.getFeatures())))
          .as(setting)
          .containsExactly(floats(expected.output(batch.getFeatures())), within(1e-4f));
    }
  }

  @ParameterizedTest
  @MethodSource("layers")
  void dropout_isInThePlanWhereDl4jAppliesIt(Class<?> type) {
    MultiLayerNetwork net =
        (MultiLayerNetwork)
            new Catalogue(layer -> layer.setIDropout(new Dropout(0.5)))
                .cases
                .get(type)
                .build()
                .apply(new Sgd());
    INDArray features = EveryClassTest.batch(type, net).getFeatures();
    boolean drops = !net.output(features.dup(), true).equals(net.output(features.dup(), true));
    assertThat(
            PlanCompiler.compile(Network.of(net), Map.of()).nodes().stream()
                .anyMatch(
                    node ->
                        node.op() instanceof TrainingOp.Drop
                            || node.op() instanceof TrainingOp.Foreign))
        .isEqualTo(drops);
  }
}
