package org.iprox.runtime.internal;

import java.util.ArrayList;
import java.util.List;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Weights;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;

/** A model's steps and memory for some samples of one shape. One thread at a time uses it. */
final class Pass {
  final int samples;

  /** How many samples of this shape are best taken at once. */
  final int mostSamples;

  private final Steps steps = new Steps();
  private final List<Planes> inputs = new ArrayList<>();
  private final Planes[] outputs;
  private final boolean[] channelsLast;
  private final Card.Answers answers;

  /** One sample of the first input, and what normalises it. */
  private final float[] sample;

  private final float[] negatedMeans;
  private final float[] factors;

  Pass(
      Stored model, List<List<Weights>> weights, List<Arrayed> like, int samples, int mostSamples) {
    this.samples = samples;
    this.mostSamples = mostSamples;
    answers = model.card().answers();
    outputs = new Planes[model.outputs()];
    channelsLast = new boolean[outputs.length];
    for (Arrayed given : like) {
      Planes input = steps.allocate(given.dims(samples));
      input.mask = given.maskSteps() == 0 ? null : new float[samples * given.maskSteps()];
      inputs.add(input);
    }
    addLayers(model.layers(), weights);
    List<Double> means = model.card().means();
    sample = new float[inputs.get(0).count / samples];
    if (sample.length % means.size() != 0) {
      throw new IllegalArgumentException(
          "a sample's number of values must be a multiple of "
              + means.size()
              + ", but was "
              + sample.length);
    }
    negatedMeans = new float[sample.length];
    factors = new float[sample.length];
    for (int i = 0, run = sample.length / means.size(); i < sample.length; i++) {
      negatedMeans[i] = -means.get(i / run).floatValue();
      factors[i] = (float) (1 / model.card().divisors().get(i / run));
    }
  }

  private void addLayers(List<Stored.Layer> layers, List<List<Weights>> weights) {
    int[] readers = new int[layers.size()];
    layers.forEach(layer -> layer.inputs().forEach(input -> readers[input]++));
    List<Planes> results = new ArrayList<>(inputs);
    for (int i = 0; i < layers.size(); i++) {
      Stored.Layer layer = layers.get(i);
      List<Planes> operands = layer.inputs().stream().map(results::get).toList();
      if (i >= inputs.size()) {
        results.add(new LayerSteps(steps, layer, weights.get(i), operands, inputs).add());
      }
      Planes result = results.get(i);
      result.buffer.readers += readers[i];
      if (layer.op() instanceof Op.Loss loss) {
        result.buffer.readers++;
        outputs[loss.output()] = result;
        channelsLast[loss.output()] = loss.channelsLast();
      }
      operands.forEach(steps::release);
      // A mask that a layer works out for itself ends with that layer.
      if (i + 1 < layers.size()
          && !layers.get(i + 1).site().equals(layer.site())
          && layers.stream()
              .anyMatch(
                  other ->
                      other.op() instanceof SequenceOp.MaskZero
                          && other.site().equals(layer.site()))) {
        result.mask = null;
      }
    }
  }

  boolean takes(List<Arrayed> given) {
    for (int i = 0; i < inputs.size(); i++) {
      Planes own = inputs.get(i);
      int[] shape = given.get(i).shape();
      boolean same =
          shape.length == own.dims.length
              && given.get(i).maskSteps() * samples == (own.mask == null ? 0 : own.mask.length);
      for (int axis = 1; same && axis < shape.length; axis++) {
        same = shape[axis] == own.dims[axis];
      }
      if (!same) {
        return false;
      }
    }
    return true;
  }

  long floats() {
    return steps.floats();
  }

  /** Empty arrays for the outputs of so many samples. */
  List<Arrayed> results(int all) {
    List<Arrayed> results = new ArrayList<>(outputs.length);
    for (int i = 0; i < outputs.length; i++) {
      long[] dims = channelsLast[i] ? Dims.moved(outputs[i].dims, true) : outputs[i].dims;
      int[] shape = new int[dims.length];
      for (int axis = 0; axis < shape.length; axis++) {
        shape[axis] = axis == 0 ? all : (int) dims[axis];
      }
      results.add(
          new Arrayed(new float[Math.multiplyExact(all, outputs[i].count / samples)], shape));
    }
    return results;
  }

  void run(List<Arrayed> given, int first, List<Arrayed> results) {
    for (int i = 0; i < inputs.size(); i++) {
      read(given.get(i), first, inputs.get(i), i == 0);
    }
    steps.run();
    for (int i = 0; i < outputs.length; i++) {
      write(outputs[i], channelsLast[i], results.get(i).values(), first);
    }
  }

  private void read(Arrayed given, int first, Planes input, boolean normalized) {
    int length = input.count / samples;
    for (int index = 0; index < samples; index++) {
      int start = (first + index) * length;
      if (normalized) {
        System.arraycopy(given.values(), start, sample, 0, length);
        Loops.add(sample, negatedMeans, length);
        Loops.multiply(sample, factors, length);
      }
      float[] from = normalized ? sample : given.values();
      int at = normalized ? 0 : start;
      if (samples == 1) {
        System.arraycopy(from, at, input.data, 0, length);
      } else if (input.positions == 1) {
        for (int channel = 0; channel < length; channel++) {
          input.data[channel * samples + index] = from[at + channel];
        }
      } else {
        for (int channel = 0; channel < input.channels; channel++) {
          System.arraycopy(
              from,
              at + channel * input.positions,
              input.data,
              input.at(index, channel, 0),
              input.positions);
        }
      }
    }
    float[] mask = given.mask();
    for (int i = 0; input.mask != null && i < input.mask.length; i++) {
      input.mask[i] = mask[first * given.maskSteps() + i];
      if (input.mask[i] != 0 && input.mask[i] != 1) {
        throw new IllegalArgumentException(
            "a mask must hold only 0 and 1, but had " + input.mask[i]);
      }
    }
  }

  private void write(Planes output, boolean last, float[] values, int first) {
    for (int channel = 0, from = 0; channel < output.channels; channel++) {
      for (int index = 0; index < samples; index++) {
        int start = (first + index) * output.channels * output.positions;
        for (int position = 0; position < output.positions; position++) {
          values[
                  start
                      + (last
                          ? position * output.channels + channel
                          : channel * output.positions + position)] =
              (float) (output.data[from++] * answers.scale() + answers.shift());
        }
      }
    }
  }
}
