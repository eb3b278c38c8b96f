package org.iprox.export;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import org.deeplearning4j.nn.api.Model;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Plan;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.runtime.internal.format.PredictorFile;
import org.iprox.translate.internal.Losses;
import org.iprox.translate.internal.Lowering;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.zoo.Classifier;
import org.iprox.zoo.internal.ModelCard;

/**
 * Makes {@link Predictor}s, which skip a model's zeros and need only the JDK.
 *
 * <pre>{@code
 * Predictors.of(Classifier.load(Path.of("model.zip"))).save(Path.of("model.iprox"));
 * }</pre>
 *
 * <p>A predictor has a copy of the weights in single precision, so later training does not change
 * it.
 */
public final class Predictors {
  private Predictors() {}

  /**
   * Returns a predictor that takes raw values, images or rows, and names the classes.
   *
   * @throws IllegalArgumentException naming each layer that only DL4J can compute
   */
  public static Predictor of(Classifier model) {
    try {
      return of(
          ModelCard.fromJson(model.card().getBytes(StandardCharsets.UTF_8), Path.of("the model"))
              .lower(Network.of(model.network())));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /**
   * Returns a predictor that takes what this MultiLayerNetwork or ComputationGraph takes.
   *
   * @throws IllegalArgumentException naming each layer that only DL4J can compute
   */
  public static Predictor of(Model network) {
    Network own = Network.of(network);
    Plan plan = PlanCompiler.describe(own);
    Signature bare =
        new Signature(
            List.of(),
            false,
            Collections.nCopies(plan.inputs().size(), Scaling.NONE),
            Collections.nCopies(plan.outputs().size(), Scaling.NONE),
            List.of(),
            false,
            Answers.of(plan, List.of(), false, Losses.of(own)),
            "");
    return of(Lowering.lower(own, plan, bare));
  }

  /**
   * Going through the file's bytes keeps the predictor's constructor private, and tries that they
   * load.
   */
  private static Predictor of(StoredModel model) {
    try {
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      PredictorFile.write(model, bytes);
      return Predictor.load(new ByteArrayInputStream(bytes.toByteArray()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
