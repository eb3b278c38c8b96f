package org.iprox.zoo;

import java.io.Serializable;
import java.util.Arrays;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.inputs.InputType;
import org.deeplearning4j.nn.conf.layers.OutputLayer;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.data.Samples;
import org.iprox.engine.Objective;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.zoo.internal.DotProducts;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.Activation;
import org.nd4j.linalg.lossfunctions.LossFunctions.LossFunction;

/**
 * Bilinear logistic regression: the logit of class j for an image X is tr(U[j]·X·V[j]) + b[j].
 *
 * <p>For each class in turn, x holds U (rank × rows), the transpose of V (rank × columns), and b. A
 * colour image's planes are stacked as rows.
 *
 * <pre>{@code
 * Bilinear problem = Bilinear.of(data.train(), 5);
 * var x = ParameterVector.of(problem.start(1), updater);
 * AsyncTrainer.builder(x).build().fit(problem, 100, 10);
 * }</pre>
 */
public final class Bilinear implements Objective, Serializable {
  private static final long serialVersionUID = 1;

  private final Samples samples;
  private final int rank;
  private final int rows;
  private final int columns;
  private final int classes;

  private Bilinear(Samples samples, int rank) {
    this.samples = samples;
    this.rank = rank;
    this.rows = samples.shape().get(0) * samples.shape().get(1);
    this.columns = samples.shape().get(2);
    this.classes = samples.classes().size();
  }

  /** Returns the mean cross-entropy on these images. The published rank is 5. */
  public static Bilinear of(Samples images, int rank) {
    Checks.that(
        images.shape().size() == 3,
        "the shape",
        "that of an image for the bilinear model",
        images.shape());
    return new Bilinear(images, Checks.atLeast("rank", 1, rank));
  }

  /** Returns the published start: U and V uniform in ±1/√rows and ±1/√columns, and b at 0. */
  public float[] start(long seed) {
    SplittableRandom random = new SplittableRandom(seed);
    float[] x = new float[dimension()];
    for (int j = 0; j < classes; j++) {
      for (int i = u(j, 0); i < bias(j); i++) {
        x[i] = (float) (random.nextDouble(-1, 1) / Math.sqrt(i < v(j, 0) ? rows : columns));
      }
    }
    return x;
  }

  /**
   * Returns the one-layer DL4J network that has the same logits, to save, evaluate and predict
   * with.
   */
  public MultiLayerNetwork toNetwork(float[] x) {
    int pixels = rows * columns;
    MultiLayerNetwork net =
        new MultiLayerNetwork(
            new NeuralNetConfiguration.Builder()
                .list()
                .layer(
                    new OutputLayer.Builder(LossFunction.MCXENT)
                        .name("output")
                        .nOut(classes)
                        .activation(Activation.SOFTMAX)
                        .build())
                .setInputType(
                    InputType.convolutional(
                        samples.shape().get(1), columns, samples.shape().get(0)))
                .build());
    net.init();
    float[] flat = new float[classes * (pixels + 1)];
    for (int j = 0; j < classes; j++) {
      System.arraycopy(template(x, j), 0, flat, j * pixels, pixels);
      flat[classes * pixels + j] = x[bias(j)];
    }
    Network.of(net).setWeights(Vec.of(flat));
    return net;
  }

  @Override
  public int dimension() {
    return u(classes, 0);
  }

  @Override
  public int samples() {
    return samples.size();
  }

  /** Returns the fraction of the images that x classifies correctly. */
  public double accuracy(float[] x) {
    Vec[] templates = templates(x);
    return IntStream.range(0, samples())
            .parallel()
            .filter(
                index -> {
                  double[] logits = logits(x, templates, Vec.of(samples.features(index)));
                  return largest(logits) == samples.label(index);
                })
            .count()
        / (double) samples();
  }

  @Override
  public double loss(float[] x, int[] batch) {
    return visit(x, batch, null);
  }

  @Override
  public double gradient(float[] x, int[] batch, float[] gradient) {
    return visit(x, batch, gradient);
  }

  private double visit(float[] x, int[] batch, float @Nullable [] gradient) {
    Vec[] templates = templates(x);
    Vec[] templateGradients = Arrays.stream(templates).map(Vec::zerosLike).toArray(Vec[]::new);
    double loss = 0;
    for (int index : batch) {
      Vec image = Vec.of(samples.features(index));
      double[] odds = logits(x, templates, image);
      double top = odds[largest(odds)];
      loss += top - odds[samples.label(index)];
      double sum = 0;
      for (int j = 0; j < classes; j++) {
        odds[j] = StrictMath.exp(odds[j] - top);
        sum += odds[j];
      }
      loss += Math.log(sum);
      for (int j = 0; gradient != null && j < classes; j++) {
        double delta = (odds[j] / sum - (j == samples.label(index) ? 1 : 0)) / batch.length;
        gradient[bias(j)] += (float) delta;
        // Smaller ones would only add denormals, which are slow.
        if (Math.abs(delta) > 1e-20) {
          templateGradients[j].add(delta, image);
        }
      }
    }
    for (int j = 0; gradient != null && j < classes; j++) {
      factorGradients(x, j, templateGradients[j].floats(), gradient);
    }
    return loss / batch.length;
  }

  private double[] logits(float[] x, Vec[] templates, Vec image) {
    double[] logits = new double[classes];
    for (int first = 0; first < classes; first += DotProducts.AT_ONCE) {
      DotProducts.fill(logits, first, image.floats(), j -> templates[j].floats());
    }
    for (int j = 0; j < classes; j++) {
      logits[j] += x[bias(j)];
    }
    return logits;
  }

  private static int largest(double[] values) {
    int best = 0;
    for (int j = 1; j < values.length; j++) {
      best = values[j] > values[best] ? j : best;
    }
    return best;
  }

  private Vec[] templates(float[] x) {
    return IntStream.range(0, classes).mapToObj(j -> Vec.of(template(x, j))).toArray(Vec[]::new);
  }

  /** The logit is the inner product of X with (V·U)ᵀ, which is formed once for the whole batch. */
  private float[] template(float[] x, int j) {
    float[] template = new float[rows * columns];
    for (int k = 0; k < rank; k++) {
      int v = v(j, k);
      for (int row = 0; row < rows; row++) {
        float factor = x[u(j, k) + row];
        for (int column = 0; column < columns; column++) {
          template[row * columns + column] += factor * x[v + column];
        }
      }
    }
    return template;
  }

  private void factorGradients(float[] x, int j, float[] templateGradient, float[] gradient) {
    for (int k = 0; k < rank; k++) {
      int v = v(j, k);
      for (int row = 0; row < rows; row++) {
        float factor = x[u(j, k) + row];
        float sum = 0;
        for (int column = 0; column < columns; column++) {
          sum += templateGradient[row * columns + column] * x[v + column];
          gradient[v + column] += templateGradient[row * columns + column] * factor;
        }
        gradient[u(j, k) + row] = sum;
      }
    }
  }

  private int u(int j, int k) {
    return j * (rank * (rows + columns) + 1) + k * rows;
  }

  private int v(int j, int k) {
    return u(j, rank) + k * columns;
  }

  private int bias(int j) {
    return v(j, rank);
  }

  @Override
  public String toString() {
    return "Bilinear(rank=" + rank + ", " + samples + ")";
  }
}
