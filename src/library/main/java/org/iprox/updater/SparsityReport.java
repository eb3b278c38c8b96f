package org.iprox.updater;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.multilayer.MultiLayerNetwork;
import org.iprox.internal.HostArray;
import org.iprox.internal.Vec;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.ndarray.INDArray;

/**
 * The exact zeros and dead units in each layer's weights. Biases and batch norm are not counted.
 *
 * <pre>{@code
 * SparsityReport report = SparsityReport.of(net);
 * System.out.println(report);   // a line for each layer
 * double share = report.sparsity();
 * }</pre>
 */
public final class SparsityReport {
  private final List<Row> layers;

  /**
   * One layer's counts. A unit is dead when all its incoming weights are zero; {@code units} is 0
   * for a layer whose layout is not known.
   */
  public record Row(String name, long weights, long zeros, int units, int deadUnits) {
    /** Returns whether every weight is zero, so that the layer ignores its input. */
    public boolean dead() {
      return zeros == weights;
    }
  }

  private SparsityReport(org.deeplearning4j.nn.api.Layer[] all) {
    layers =
        Arrays.stream(all)
            .filter(layer -> layer.numParams() > 0)
            .map(SparsityReport::count)
            .filter(row -> row.weights() > 0)
            .toList();
  }

  /** Counts the network's present weights. */
  public static SparsityReport of(MultiLayerNetwork network) {
    return new SparsityReport(network.getLayers());
  }

  /** Counts the graph's present weights. */
  public static SparsityReport of(ComputationGraph network) {
    return new SparsityReport(network.getLayers());
  }

  /** Returns a row for each layer that has weights. */
  public List<Row> layers() {
    return layers;
  }

  /** Returns the fraction of all weights that are exactly zero. */
  public double sparsity() {
    return (double) layers.stream().mapToLong(Row::zeros).sum()
        / Math.max(1, layers.stream().mapToLong(Row::weights).sum());
  }

  /** Returns a sentence for each layer that has died as a whole. */
  public List<String> warnings() {
    return layers.stream()
        .filter(Row::dead)
        .map(
            row ->
                "Every weight of layer "
                    + row.name()
                    + " is zero, so it ignores its input. Weaken the regularizer.")
        .toList();
  }

  @Override
  public String toString() {
    StringBuilder text =
        new StringBuilder(
            String.format(
                Locale.ROOT, "%-16s %10s %8s %14s%n", "layer", "weights", "zeros", "dead units"));
    for (Row row : layers) {
      text.append(
          String.format(
              Locale.ROOT,
              "%-16s %10d %7.1f%% %14s%n",
              row.name(),
              row.weights(),
              100.0 * row.zeros() / row.weights(),
              row.units() == 0 ? "-" : row.deadUnits() + " of " + row.units()));
    }
    text.append(
        String.format(
            Locale.ROOT,
            "%-16s %10d %7.1f%%",
            "all",
            layers.stream().mapToLong(Row::weights).sum(),
            100 * sparsity()));
    warnings().forEach(warning -> text.append(System.lineSeparator()).append(warning));
    return text.toString();
  }

  private static Row count(org.deeplearning4j.nn.api.Layer layer) {
    Layer conf = layer.conf().getLayer();
    long weights = 0;
    long zeros = 0;
    int units = 0;
    int deadUnits = 0;
    for (Map.Entry<String, INDArray> entry : layer.paramTable().entrySet()) {
      if (!conf.initializer().isWeightParam(conf, entry.getKey())) {
        continue;
      }
      INDArray array = entry.getValue();
      int count = Units.count(conf, array);
      int size = (int) array.length() / Math.max(1, count);
      // A large array is read a unit at a time, and not copied whole.
      HostArray memory = HostArray.reachable(array) ? new HostArray(array) : null;
      Vec values =
          memory == null
              ? HostArray.copyOf(array, array.ordering())
              : Vec.zeros(size, array.dataType() == DataType.DOUBLE);
      for (int from = 0; from < array.length(); from += size) {
        if (memory != null) {
          memory.read(from, values, size);
        }
        int unitZeros = memory == null ? values.zeros(from, from + size) : values.zeros(0, size);
        zeros += unitZeros;
        deadUnits += count > 0 && unitZeros == size ? 1 : 0;
      }
      weights += array.length();
      units += count;
    }
    return new Row(
        Objects.toString(conf.getLayerName(), "layer" + layer.getIndex()),
        weights,
        zeros,
        units,
        deadUnits);
  }
}
