package org.iprox.train.internal.checkpoint;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.iprox.train.EpochStats;

/** The finished epochs' rows, as a checkpoint stores them. */
public final class History {
  private History() {}

  public static void write(List<EpochStats> rows, DataOutput out) throws IOException {
    out.writeInt(rows.size());
    for (EpochStats row : rows) {
      out.writeInt(row.epoch());
      out.writeInt(row.updates());
      for (double value :
          new double[] {row.loss(), row.penalty(), row.sparsity(), row.meanStaleness()}) {
        out.writeDouble(value);
      }
      out.writeLong(row.samples());
      out.writeDouble(row.seconds());
      out.writeInt(row.metrics().size());
      for (Map.Entry<String, Double> metric : row.metrics().entrySet()) {
        out.writeUTF(metric.getKey());
        out.writeDouble(metric.getValue());
      }
    }
  }

  public static List<EpochStats> read(DataInput in) throws IOException {
    List<EpochStats> rows = new ArrayList<>();
    for (int left = in.readInt(); left > 0; left--) {
      rows.add(
          new EpochStats(
              in.readInt(),
              in.readInt(),
              in.readDouble(),
              in.readDouble(),
              in.readDouble(),
              in.readDouble(),
              in.readLong(),
              in.readDouble(),
              readMetrics(in)));
    }
    return rows;
  }

  private static Map<String, Double> readMetrics(DataInput in) throws IOException {
    Map<String, Double> metrics = new LinkedHashMap<>();
    for (int left = in.readInt(); left > 0; left--) {
      metrics.put(in.readUTF(), in.readDouble());
    }
    return metrics;
  }
}
