package org.iprox.runtime.internal;

import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.kernel.internal.Cell;
import org.iprox.kernel.internal.Curves;
import org.iprox.kernel.internal.Lists;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Weights;
import org.iprox.plan.internal.SequenceOp;
import org.jspecify.annotations.Nullable;

/** The steps of embeddings, recurrent layers and attention. */
final class SequenceSteps {
  private SequenceSteps() {}

  static Planes embed(
      Steps steps, SequenceOp.Embed op, Lists table, Stored.Layer layer, Planes input) {
    Planes result = steps.allocate(op.shape(List.of(input.dims)));
    int plane = result.plane();
    int[] place = {0};
    Nonzeros.Sink entry =
        (word, channel, value) -> result.data[channel * plane + place[0]] += value;
    steps.add(
        () -> {
          for (int channel = 0; channel < result.channels; channel++) {
            Arrays.fill(
                result.data,
                channel * plane,
                (channel + 1) * plane,
                layer.vectors().get(0)[channel]);
          }
          for (place[0] = 0; place[0] < plane; place[0]++) {
            float word =
                input.data[input.at(place[0] / result.positions, place[0] % result.positions)];
            if (!(word > -1 && word < op.nIn())) {
              throw new IllegalArgumentException(
                  layer.site()
                      + " takes indices from 0 to "
                      + (op.nIn() - 1)
                      + ", but got "
                      + word);
            }
            table.forEach((int) word, entry);
          }
        });
    return result;
  }

  static Planes recur(
      Steps steps,
      SequenceOp.Recur op,
      List<Weights> weights,
      List<float[]> vectors,
      Planes input,
      float @Nullable [] mask) {
    Planes sums = WindowSteps.linear(steps, op.projection(), weights.get(0), vectors.get(0), input);
    Planes result = steps.allocate(op.shape(List.of(input.dims)));
    sums.buffer.readers = 1;
    steps.release(sums);
    int samples = input.samples;
    int length = input.positions;
    int count = op.nOut() * samples;
    Cell cell = new Cell(op, count, false);
    for (int i = count; i < cell.peepholes.length * count; i++) {
      cell.peepholes[i / count][i % count] = vectors.get(1)[i / samples - op.nOut()];
    }
    Product feedback =
        new Product(
            weights.get(1),
            new float[op.gates() * op.nOut()],
            IntStream.range(0, op.nOut()).map(unit -> unit * samples).toArray(),
            samples,
            steps.workspace);
    float[] state = new float[count + Product.SLACK];
    steps.add(
        () -> {
          Arrays.fill(cell.output, 0);
          Arrays.fill(cell.memory, 0);
          for (int step = 0; step < length; step++) {
            int time = op.reversed() ? length - 1 - step : step;
            System.arraycopy(cell.output, 0, state, 0, count);
            float[] back = feedback.apply(state);
            for (int gate = 0, row = 0; gate < op.gates(); gate++) {
              for (int i = 0; i < count; i += samples, row++) {
                for (int sample = 0; sample < samples; sample++) {
                  cell.gates[gate][i + sample] =
                      back[row * feedback.stride() + sample]
                          + sums.data[(row * samples + sample) * length + time];
                }
              }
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
        });
    return result;
  }

  static Planes lastStep(Steps steps, Planes input, float @Nullable [] mask) {
    Planes result = steps.allocate(Arrays.copyOf(input.dims, 2));
    steps.add(
        () -> {
          for (int sample = 0; sample < input.samples; sample++) {
            int last = input.positions - 1;
            while (mask != null && last > 0 && mask[sample * input.positions + last] == 0) {
              last--;
            }
            for (int channel = 0; channel < input.channels; channel++) {
              result.data[channel * input.samples + sample] =
                  input.data[input.at(sample, channel, last)];
            }
          }
        });
    return result;
  }

  static float[] maskOf(Steps steps, float value, Planes input) {
    float[] mask = new float[input.plane()];
    steps.add(
        () -> {
          Arrays.fill(mask, 0);
          for (int i = 0; i < input.count; i++) {
            if (input.data[i] != value) {
              mask[i % mask.length] = 1;
            }
          }
        });
    return mask;
  }

  static Planes attend(
      Steps steps, SequenceOp.Attend op, List<Planes> inputs, float @Nullable [] mask) {
    Planes queries = inputs.get(0);
    Planes result = steps.allocate(queries.dims);
    int length = inputs.get(1).positions;
    float[][] keys = new float[op.size()][length];
    float[][] values = new float[length][op.size()];
    float[] weights = new float[length];
    float[] mean = new float[op.size()];
    steps.add(
        () -> {
          for (int head = 0; head < queries.samples * op.heads(); head++) {
            int sample = head / op.heads();
            int first = head % op.heads() * op.size();
            for (int channel = 0; channel < op.size(); channel++) {
              int from = inputs.get(1).at(sample, first + channel, 0);
              System.arraycopy(inputs.get(1).data, from, keys[channel], 0, length);
              for (int key = 0; key < length; key++) {
                values[key][channel] = inputs.get(2).data[from + key];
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
              Curves.softmax(weights, length, length);
              Arrays.fill(mean, 0);
              for (int key = 0; key < length; key++) {
                Loops.addScaled(mean, weights[key], values[key], mean.length);
              }
              for (int channel = 0; channel < op.size(); channel++) {
                result.data[result.at(sample, first + channel, query)] = mean[channel];
              }
            }
          }
        });
    return result;
  }
}
