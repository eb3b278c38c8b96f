package org.iprox.updater;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.step.Regularizer;
import org.iprox.step.Regularizers;
import org.iprox.step.internal.Coefficients;
import org.iprox.step.internal.Variant;
import org.jspecify.annotations.Nullable;
import org.nd4j.autodiff.samediff.SameDiff;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.GradientUpdater;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.schedule.FixedSchedule;
import org.nd4j.linalg.schedule.ISchedule;
import org.nd4j.shade.jackson.annotation.JsonAutoDetect;
import org.nd4j.shade.jackson.annotation.JsonCreator;
import org.nd4j.shade.jackson.annotation.JsonInclude;
import org.nd4j.shade.jackson.annotation.JsonProperty;
import org.nd4j.shade.jackson.core.JsonProcessingException;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/**
 * A heavy-ball proximal updater that makes weights exactly zero.
 *
 * <pre>  x[k+1] = prox( x[k] − α·g[k] + β·(x[k] − x[k−1]),  α·λ·R )</pre>
 *
 * <p>With R = ‖x‖₁ the prox is sign(v)·max(|v| − αλ, 0). The state is the displacement x[k] −
 * x[k−1], one number for each parameter. {@link Builder#sparsity} and {@link Builder#compute} take
 * a target in place of λ.
 *
 * <pre>{@code
 * var conf = new NeuralNetConfiguration.Builder()
 *     .updater(InertialProx.builder().learningRate(0.01).momentum(0.9).l1(1e-3).build())
 *     .list().layer(new OutputLayer.Builder().nIn(20).nOut(3).build()).build();
 * var net = new MultiLayerNetwork(conf);
 * net.init();
 * InertialProx.attach(net);
 * net.fit(data);
 * }</pre>
 *
 * <p>Reference: Xu, Xu, Yan and Chen, <i>Distributed stochastic inertial-accelerated methods with
 * delayed derivatives for nonconvex problems</i>, arXiv:2107.11513.
 */
@JsonAutoDetect(
    fieldVisibility = JsonAutoDetect.Visibility.ANY,
    getterVisibility = JsonAutoDetect.Visibility.NONE,
    isGetterVisibility = JsonAutoDetect.Visibility.NONE)
public final class InertialProx implements IUpdater {
  private static final long serialVersionUID = 1;

  /** Format 2 adds the variant. An updater without one is still written as format 1. */
  private static final int FORMAT = 2;

  /** What {@code attach} found out about the parameters of this updater's layer. */
  enum Attachment {
    /** Not attached: the step works only if it needs no weights, or is handed all of them. */
    NONE,
    /** The layer hands over its weights, so their absence is an error. */
    HOOKED,
    /** Some or all of the parameters are never regularized, as batch norm's are not. */
    EXEMPT
  }

  private final int format;
  private ISchedule learningRate;
  private final ISchedule momentum;
  private final @Nullable Regularizer regularizer;
  private final ISchedule strength;
  private final boolean regularizeBiases;
  private final Attachment attachment;

  @JsonInclude(JsonInclude.Include.NON_NULL)
  private final @Nullable Variant variant;

  @JsonCreator
  private InertialProx(
      @JsonProperty("format") int format,
      @JsonProperty("learningRate") ISchedule learningRate,
      @JsonProperty("momentum") ISchedule momentum,
      @JsonProperty("regularizer") @Nullable Regularizer regularizer,
      @JsonProperty("strength") ISchedule strength,
      @JsonProperty("regularizeBiases") boolean regularizeBiases,
      @JsonProperty("attachment") Attachment attachment,
      @JsonProperty("variant") @Nullable Variant variant) {
    Checks.format("This InertialProx", format, FORMAT);
    this.variant = Variant.PLAIN.equals(variant) ? null : variant;
    this.format = this.variant == null ? 1 : FORMAT;
    this.learningRate = Checks.notNull(learningRate, "learningRate");
    this.momentum = Checks.notNull(momentum, "momentum");
    this.regularizer = regularizer;
    this.strength = Checks.notNull(strength, "strength");
    this.regularizeBiases = regularizeBiases;
    this.attachment = Checks.notNull(attachment, "attachment");
    coefficients(0, 0);
  }

  /** Returns a builder with a learning rate of 0.01, a momentum of 0.9 and no regularizer. */
  public static Builder builder() {
    return new Builder();
  }

  /**
   * Lets the network's updaters see its weights. Call it after {@code init}, and again after
   * transfer learning. It is idempotent, keeps the updater state, and is saved with the model.
   */
  public static void attach(MultiLayerNetwork network) {
    attach(Network.of(network), List.of());
  }

  /**
   * Attaches with the shapes of one sample, by which a target counts multiply-adds.
   *
   * @hidden only other packages of iprox call it
   */
  public static void attach(Network network, List<List<Long>> shapes) {
    Attacher.attach(network, shapes);
  }

  /**
   * As {@link #attach(MultiLayerNetwork)}, for every network that is built from this configuration
   * afterwards, such as by DL4J's {@code EarlyStoppingTrainer}.
   */
  public static void attach(MultiLayerConfiguration configuration) {
    // A network keeps its configuration by reference, and the hooks go into that.
    attach(Network.build(configuration), List.of());
  }

  /** As {@link #attach(MultiLayerNetwork)}, for a graph. */
  public static void attach(ComputationGraph network) {
    attach(Network.of(network), List.of());
  }

  /**
   * Gives every trainable layer of a network this updater, inside any wrapper and for its biases
   * too, and attaches it. Frozen layers stay as they are. The updater's state starts afresh, and so
   * do the counts of updates and epochs that schedules and ramps go by.
   */
  public static void attach(MultiLayerNetwork network, IUpdater updater) {
    replace(Network.of(network), updater);
  }

  /** As {@link #attach(MultiLayerNetwork, IUpdater)}, for a graph. */
  public static void attach(ComputationGraph network, IUpdater updater) {
    replace(Network.of(network), updater);
  }

  private static void replace(Network network, IUpdater updater) {
    Replacer.replace(network, Checks.notNull(updater, "updater"));
    attach(network, List.of());
  }

  /**
   * As {@link #attach(MultiLayerNetwork)}, after {@code setTrainingConfig}. SameDiff does not tell
   * biases from weights, so every variable is regularized. Each variable of several rows meets
   * {@code sparsity} and {@code keepZeros} by itself.
   */
  public static void attach(SameDiff graph) {
    Attacher.attach(graph);
  }

  /** Returns a builder that starts from this updater's settings. */
  public Builder toBuilder() {
    Builder builder =
        new Builder()
            .learningRate(learningRate)
            .momentum(momentum)
            .regularizeBiases(regularizeBiases)
            .variant(variant());
    return regularizer == null ? builder : builder.regularizer(regularizer, strength);
  }

  /** Returns the schedule of α. */
  public ISchedule learningRate() {
    return learningRate;
  }

  /** Returns the schedule of β. */
  public ISchedule momentum() {
    return momentum;
  }

  /** Returns R, if there is one. */
  public Optional<Regularizer> regularizer() {
    return Optional.ofNullable(regularizer);
  }

  /** Returns the schedule of λ. */
  public ISchedule strength() {
    return strength;
  }

  /** Returns whether biases are regularized too. */
  public boolean regularizesBiases() {
    return regularizeBiases;
  }

  /**
   * Returns the targets and options in their internal form.
   *
   * @hidden only other packages of iprox call it
   */
  public Variant variant() {
    return variant == null ? Variant.PLAIN : variant;
  }

  boolean needsWeights() {
    return regularizer != null || variant().prunes();
  }

  Coefficients coefficients(int iteration, int epoch) {
    return Coefficients.at(learningRate, momentum, strength, iteration, epoch);
  }

  Attachment attachment() {
    return attachment;
  }

  InertialProx with(Attachment found) {
    return new InertialProx(
        format, learningRate, momentum, regularizer, strength, regularizeBiases, found, variant);
  }

  @Override
  public long stateSize(long numParams) {
    return numParams * variant().moments().size();
  }

  @Override
  public GradientUpdater<InertialProx> instantiate(
      INDArray viewArray, boolean initializeViewArray) {
    ProxUpdater updater = new ProxUpdater(this);
    updater.setStateViewArray(viewArray, new long[] {viewArray.length()}, 'c', initializeViewArray);
    return updater;
  }

  @Override
  public GradientUpdater<InertialProx> instantiate(
      Map<String, INDArray> updaterState, boolean initializeStateArrays) {
    ProxUpdater updater = new ProxUpdater(this);
    updater.setState(updaterState, initializeStateArrays);
    return updater;
  }

  @Override
  public InertialProx clone() {
    return with(attachment);
  }

  @Override
  public double getLearningRate(int iteration, int epoch) {
    return learningRate.valueAt(iteration, epoch);
  }

  @Override
  public boolean hasLearningRate() {
    return true;
  }

  @Override
  public void setLrAndSchedule(double lr, @Nullable ISchedule lrSchedule) {
    learningRate =
        lrSchedule != null ? lrSchedule : new FixedSchedule(Checks.nonNegative("learningRate", lr));
  }

  // DL4J merges equal updaters into one block, so equality has to cover every setting.
  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof InertialProx that
        && learningRate.equals(that.learningRate)
        && momentum.equals(that.momentum)
        && Objects.equals(regularizer, that.regularizer)
        && strength.equals(that.strength)
        && regularizeBiases == that.regularizeBiases
        && attachment == that.attachment
        && Objects.equals(variant, that.variant);
  }

  @Override
  public int hashCode() {
    return Objects.hash(learningRate, momentum, regularizer, strength, regularizeBiases);
  }

  @Override
  public String toString() {
    String penalty =
        regularizer == null
            ? ""
            : ", regularizer=%s, strength=%s, regularizeBiases=%s"
                .formatted(regularizer, show(strength), regularizeBiases);
    return "InertialProx(learningRate=%s, momentum=%s%s%s)"
        .formatted(show(learningRate), show(momentum), penalty, variant());
  }

  private static Object show(ISchedule schedule) {
    return schedule instanceof FixedSchedule ? schedule.valueAt(0, 0) : schedule;
  }

  /** Collects the settings, and checks each one at once. */
  public static final class Builder {
    private @Nullable ISchedule learningRate;
    private Variant variant = Variant.PLAIN;
    private ISchedule momentum = new FixedSchedule(0.9);
    private @Nullable Regularizer regularizer;
    private ISchedule strength = new FixedSchedule(0);
    private boolean regularizeBiases;

    private Builder() {}

    /**
     * Sets the step size α, which must be positive. The default is 0.01.
     *
     * @throws IllegalArgumentException if it is not positive and finite
     */
    public Builder learningRate(double value) {
      return learningRate(new FixedSchedule(Checks.positive("learningRate", value)));
    }

    /**
     * Sets a schedule for α. It may reach 0, as in a warm-up. The default is a constant 0.01.
     *
     * @throws IllegalArgumentException if it starts below 0 or is not finite there
     * @throws NullPointerException if it is null
     */
    public Builder learningRate(ISchedule schedule) {
      Checks.nonNegative("learningRate", Checks.notNull(schedule, "learningRate").valueAt(0, 0));
      learningRate = schedule;
      return this;
    }

    /**
     * Sets the momentum β, in [0, 1). The default is 0.9.
     *
     * @throws IllegalArgumentException if it is outside that range
     */
    public Builder momentum(double value) {
      return momentum(new FixedSchedule(value));
    }

    /**
     * Sets a schedule for β. The default is a constant 0.9.
     *
     * @throws IllegalArgumentException if it starts outside [0, 1)
     * @throws NullPointerException if it is null
     */
    public Builder momentum(ISchedule schedule) {
      Checks.momentum(Checks.notNull(schedule, "momentum").valueAt(0, 0));
      momentum = schedule;
      return this;
    }

    /**
     * Sets the regularizer to λ‖x‖₁, in place of any other. Zero means none. That is the default.
     *
     * @throws IllegalArgumentException if λ is negative or not finite
     */
    public Builder l1(double lambda) {
      return l1(new FixedSchedule(lambda));
    }

    /**
     * Sets the regularizer to λ‖x‖₁ with a schedule for λ, in place of any other. By default there
     * is none.
     *
     * @throws IllegalArgumentException if it starts below 0 or is not finite there
     * @throws NullPointerException if it is null
     */
    public Builder l1(ISchedule lambda) {
      Checks.nonNegative("l1", Checks.notNull(lambda, "l1").valueAt(0, 0));
      regularizer = lambda.equals(new FixedSchedule(0)) ? null : Regularizers.l1();
      strength = lambda;
      return this;
    }

    /**
     * Sets the regularizer with a strength of 1, as suits a constraint. By default there is none.
     *
     * @throws IllegalArgumentException if the regularizer would not survive the model's JSON
     * @throws NullPointerException if it is null
     */
    public Builder regularizer(Regularizer value) {
      return regularizer(value, 1);
    }

    /**
     * Sets the regularizer to strength·R, in place of any other. By default there is none.
     *
     * @throws IllegalArgumentException if the regularizer would not survive the model's JSON, or
     *     the strength is negative or not finite
     * @throws NullPointerException if the regularizer is null
     */
    public Builder regularizer(Regularizer value, double strength) {
      return regularizer(value, new FixedSchedule(strength));
    }

    /**
     * Sets the regularizer with a schedule for its strength, in place of any other. By default
     * there is none.
     *
     * @throws IllegalArgumentException if the regularizer would not survive the model's JSON, or
     *     the strength starts below 0
     * @throws NullPointerException if either is null
     */
    public Builder regularizer(Regularizer value, ISchedule strength) {
      Checks.nonNegative("strength", Checks.notNull(strength, "strength").valueAt(0, 0));
      requireSavable(Checks.notNull(value, "regularizer"));
      this.regularizer = value;
      this.strength = strength;
      return this;
    }

    /** Regularizes biases too. As with DL4J's own {@code l1}, the default leaves them alone. */
    public Builder regularizeBiases(boolean value) {
      regularizeBiases = value;
      return this;
    }

    /**
     * Makes exactly this share of the weights zero, under one threshold for all layers with this
     * setting. The share rises along a ramp, for which half the run is a good length. By default
     * there is no target.
     *
     * @param updates the update, counted from the network's first, from which the target holds
     * @throws IllegalArgumentException unless the share is in [0, 1) and the updates are at least 1
     */
    public Builder sparsity(double share, int updates) {
      Checks.that(share >= 0 && share < 1, "sparsity", "in [0, 1)", share);
      return variant(variant.withSparsity(share, Checks.atLeast("updates", 1, updates)));
    }

    /**
     * Makes whole units and filters zero, until this share of the multiply-adds is left. By default
     * all stay. A share that the network cannot reach is refused by {@code attach}, with the least
     * that it can.
     *
     * @param updates the update, counted from the network's first, from which the target holds
     * @throws IllegalArgumentException unless the share is in (0, 1] and the updates are at least 1
     */
    public Builder compute(double share, int updates) {
      Checks.that(share > 0 && share <= 1, "compute", "in (0, 1]", share);
      return variant(variant.withCompute(share, Checks.atLeast("updates", 1, updates)));
    }

    /** Holds the weights that are zero at the first step at zero. The default is off. */
    public Builder keepZeros(boolean enabled) {
      return variant(variant.withKeepZeros(enabled));
    }

    /**
     * Gives each weight a step size of its own, as Adam does, and scales its threshold alike. The
     * default is off. With it, the learning rate means what Adam's does, and its default is 0.001.
     */
    public Builder adaptive(boolean enabled) {
      return variant(variant.withAdaptive(enabled));
    }

    /**
     * Sets the targets and options in their internal form.
     *
     * @hidden only other packages of iprox call it
     */
    public Builder variant(Variant value) {
      variant = value;
      return this;
    }

    /**
     * Returns the updater.
     *
     * @throws IllegalArgumentException if the regularizer contradicts a target or {@code keepZeros}
     */
    public InertialProx build() {
      if (regularizer != null && variant.prunes()) {
        requireCompatible(regularizer);
      }
      return new InertialProx(
          FORMAT,
          Objects.requireNonNullElse(
              learningRate, new FixedSchedule(variant.adaptive() ? 0.001 : 0.01)),
          momentum,
          regularizer,
          strength,
          regularizeBiases,
          Attachment.NONE,
          variant);
    }

    /** Tries the prox, so that a user's own is judged like ours. */
    private void requireCompatible(Regularizer other) {
      double[] zeros = new double[4];
      other.prox(zeros, 1, 1);
      Checks.that(
          Arrays.stream(zeros).allMatch(value -> value == 0),
          "beside sparsity, compute or keepZeros, the regularizer",
          "one that lets weights be zero",
          other);
      double[] mixed = {1e6, -1e6, 1e-3, -1e-3};
      other.prox(mixed, 1, 1e9);
      Checks.that(
          variant.sparsity() == 0 || Arrays.stream(mixed).noneMatch(value -> value == 0),
          "beside a sparsity target, which sets the share of zeros, the regularizer",
          "one that makes no zeros of its own",
          other);
    }

    /** Finds out before training, not after it, that the saved model would not open. */
    private static void requireSavable(Regularizer regularizer) {
      if (regularizer.getClass().getEnclosingClass() == Regularizers.class) {
        return;
      }
      try {
        ObjectMapper mapper = NeuralNetConfiguration.mapper();
        mapper.readValue(mapper.writeValueAsString(regularizer), regularizer.getClass());
      } catch (JsonProcessingException e) {
        throw new IllegalArgumentException(
            "regularizer must survive JSON, as a record or a named static class with a constructor"
                + " without arguments, but "
                + regularizer.getClass().getName()
                + " does not",
            e);
      }
    }
  }
}
