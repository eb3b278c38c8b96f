package org.iprox.runtime.internal;

import java.util.Arrays;
import org.iprox.kernel.internal.Cell;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonlinearities;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Tile;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Embeddings, recurrent layers and attention. */
final class SequenceKernels {
  private SequenceKernels() {}

  /** The words lie by sample and step. */
  static Planes embed(SequenceOp.Embed op, Product table, Planes words, Planes result) {
    int plane = result.plane();
    int[] place = {0};
    Nonzeros.Sink entry =
        (word, channel, value) -> result.data[channel * plane + place[0]] += value;
    for (int channel = 0; channel < result.channels; channel++) {
      Arrays.fill(result.data, channel * plane, (channel + 1) * plane, table.biases[channel]);
    }
    for (; place[0] < plane; place[0]++) {
      float word = words.data[place[0]];
      if (!(word > -1 && word < (double) op.nIn())) {
        throw new UnsupportedException(
            "takes indices from 0 to " + (op.nIn() - 1) + ", but got " + word);
      }
      table.weights.rows().forEach((int) word, entry);
    }
    return result;
  }

  /** At the start of its sequences. */
  static Cell cell(SequenceOp.Recur op, float[] peepholes, int samples) {
    int count = op.nOut() * samples;
    Cell cell = new Cell(op, count, false);
    for (int i = count; i < cell.peepholes.length * count; i++) {
      cell.peepholes[i / count][i % count] = peepholes[i / samples - op.nOut()];
    }
    return cell;
  }

  /** {@code sums} are the input's shares of the gates. */
  static Planes recur(
      SequenceOp.Recur op,
      Cell cell,
      Product feedback,
      Planes sums,
      float @Nullable [] mask,
      Allocator memory) {
    Planes result = memory.allocate(Dims.with(sums.dims, 1, op.nOut()));
    int samples = sums.samples;
    int length = sums.positions;
    int count = op.nOut() * samples;
    int[] offsets = WindowKernels.rowOffsets(op.nOut(), samples, memory.workspace);
    float[] state = memory.allocate(new long[] {samples, op.nOut()}).data;
    for (int step = 0; step < length; step++) {
      int time = op.reversed() ? length - 1 - step : step;
      System.arraycopy(cell.output, 0, state, 0, count);
      Tile back = feedback.apply(state, offsets, samples, memory.workspace);
      for (int gate = 0; gate < op.gates(); gate++) {
        gather(back, sums, gate * op.nOut(), time, cell.gates[gate]);
      }
      cell.step();
      if (mask != null) {
        for (int i = 0; i < count; i++) {
          state[i] = mask[i % samples * length + time];
        }
        cell.mask(state);
      }
      for (int i = 0; i < count; i++) {
        result.data[i * length + time] = cell.output[i];
      }
    }
    return result;
  }

  /** One gate's sums of the feedback and of the input, from its first row on. */
  private static void gather(Tile back, Planes sums, int first, int time, float[] gate) {
    int samples = sums.samples;
    float[] given = sums.data;
    int rows = back.stride == samples ? 1 : gate.length / samples;
    for (int row = 0; row < rows; row++) {
      System.arraycopy(
          back.sums,
          back.base + (first + row) * back.stride,
          gate,
          row * samples,
          gate.length / rows);
    }
    for (int i = 0, at = first * sums.plane() + time, length = sums.positions;
        i < gate.length;
        i++, at += length) {
      gate[i] += given[at];
    }
  }

  static Planes lastStep(
      SequenceOp.LastStep op, Planes input, float @Nullable [] mask, Planes result) {
    for (int sample = 0; sample < input.samples; sample++) {
      int last = op.step(mask, sample, input.positions);
      for (int channel = 0; channel < input.channels; channel++) {
        result.data[channel * input.samples + sample] = input.data[input.at(sample, channel, last)];
      }
    }
    return result;
  }

  static Planes attend(
      SequenceOp.Attend op,
      Planes queries,
      Planes allKeys,
      Planes allValues,
      float @Nullable [] mask,
      Planes result) {
    int length = allKeys.positions;
    float[][] keys = new float[op.size()][length];
    float[][] values = new float[length][op.size()];
    float[] weights = new float[length];
    float[] mean = new float[op.size()];
    for (int head = 0; head < queries.samples * op.heads(); head++) {
      int sample = head / op.heads();
      int first = head % op.heads() * op.size();
      for (int channel = 0; channel < op.size(); channel++) {
        int from = allKeys.at(sample, first + channel, 0);
        System.arraycopy(allKeys.data, from, keys[channel], 0, length);
        for (int key = 0; key < length; key++) {
          values[key][channel] = allValues.data[from + key];
        }
      }
      for (int query = 0; query < queries.positions; query++) {
        for (int key = 0; key < length; key++) {
          weights[key] =
              mask == null || mask[sample * length + key] != 0 ? 0 : SequenceOp.Attend.HIDDEN;
        }
        for (int channel = 0; channel < op.size(); channel++) {
          Loops.addScaled(
              weights,
              op.scale() * queries.data[queries.at(sample, first + channel, query)],
              keys[channel],
              length);
        }
        Nonlinearities.softmax(weights, length, length);
        Arrays.fill(mean, 0);
        for (int key = 0; key < length; key++) {
          Loops.addScaled(mean, weights[key], values[key], mean.length);
        }
        for (int channel = 0; channel < op.size(); channel++) {
          result.data[result.at(sample, first + channel, query)] = mean[channel];
        }
      }
    }
    return result;
  }
}
