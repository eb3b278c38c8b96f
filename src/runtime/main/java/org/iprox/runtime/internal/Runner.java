package org.iprox.runtime.internal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Loops;
import org.iprox.kernel.internal.Product;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.Window;
import org.jspecify.annotations.Nullable;

/**
 * Runs a stored model from any number of threads. Each call takes its samples in pieces that fit
 * the cache.
 */
public final class Runner {
  public static final String TOO_SMALL_HEAP =
      "Java's heap of "
          + (Runtime.getRuntime().maxMemory() >> 20)
          + " MB is too small for this model; raise it with -Xmx";

  private static final int SCHEDULES = 4;

  private final StoredModel model;
  private final List<Interpreter.Layer> layers = new ArrayList<>();

  /** Those of the latest shapes, the newest first. */
  private volatile List<Schedule> schedules = List.of();

  public Runner(StoredModel model) {
    this.model = model;
    List<Plan.Node> nodes = model.plan().nodes();
    int[] lastReaders = new int[nodes.size()];
    List<List<Integer>> readers = new ArrayList<>();
    for (int node = 0; node < nodes.size(); node++) {
      readers.add(new ArrayList<>());
      for (int input : nodes.get(node).inputs()) {
        lastReaders[input] = node;
        readers.get(input).add(node);
      }
    }
    model.plan().outputs().forEach(output -> lastReaders[output] = Integer.MAX_VALUE);
    for (StoredModel.Tensors tensors : model.tensors()) {
      List<Product> products = new ArrayList<>();
      Window window = nodes.get(layers.size()).op().window();
      // The first vector is the first matrix's bias, and a second matrix has none.
      tensors
          .matrices()
          .forEach(
              matrix ->
                  products.add(
                      new Product(
                          matrix,
                          products.isEmpty() ? tensors.vectors().get(0) : new float[matrix.rows()],
                          window == null ? 1 : (int) window.taps())));
      layers.add(
          new Interpreter.Layer(
              nodes.get(layers.size()),
              products,
              tensors.vectors(),
              lastReaders[layers.size()],
              products.size() == 1 ? Tail.after(model.plan(), layers.size(), readers) : Tail.NONE));
    }
  }

  public StoredModel model() {
    return model;
  }

  /** Each sample's first output as one row: of a sequence, the last step that is not masked. */
  public List<float[]> rows(MaskedArray batch) {
    return rows(run(List.of(batch)).get(0), batch.shape()[0], batch.mask());
  }

  /** The same for sparse rows. They stay so where only dense layers read them. */
  public List<float[]> rows(SparseRows batch) {
    int samples = batch.places().size();
    Scaling scaling = model.signature().inputs().get(0);
    Schedule schedule = schedule(List.of(List.of((long) batch.width())));
    if (scaling.means().length > 1
        || scaling.means()[0] != 0
        || !model.plan().isReadOnlyByDenseLayers(0)) {
      return IntStream.range(0, samples)
          .mapToObj(
              row -> rows(new MaskedArray(batch.dense(row), new int[] {1, batch.width()})).get(0))
          .toList();
    }
    List<MaskedArray> results = results(schedule, samples);
    Allocator memory = Allocator.borrow();
    try {
      memory.node = 0;
      Planes standIn = memory.allocate(new long[] {samples, 1});
      collect(
          new Interpreter(
              layers,
              schedule,
              memory,
              List.of(standIn),
              new ArrayList<>(Collections.singleton(null)),
              null,
              batch.divided(scaling.divisors()[0])),
          0,
          memory,
          results);
    } finally {
      memory.giveBack();
    }
    requireFinite("output", results);
    return rows(results.get(0), samples, null);
  }

  /** The first output for the next step of a sequence. */
  public float[] step(StreamState state, float[] values) {
    if (values.length != Arrays.stream(state.shape).reduce(1, Math::multiplyExact)) {
      throw new IllegalArgumentException(
          "a step must have "
              + Arrays.stream(state.shape).max().orElseThrow()
              + " values, but had "
              + values.length);
    }
    List<MaskedArray> results =
        inPieces(List.of(new MaskedArray(values, state.shape)), state.schedule, state);
    return results.get(0).values();
  }

  /**
   * A dense layer after a recurrent one gives a row for each step, the first of all samples first.
   */
  private List<float[]> rows(MaskedArray output, int samples, @Nullable Mask given) {
    if (output.shape()[0] > samples) {
      List<float[]> all = rows(output, output.shape()[0], null);
      int steps = all.size() / samples;
      float[] mask = given != null && given.values().length == all.size() ? given.values() : null;
      return IntStream.range(0, samples)
          .mapToObj(
              sample ->
                  all.get(new SequenceOp.LastStep().step(mask, sample, steps) * samples + sample))
          .toList();
    }
    int[] shape = output.shape();
    int length = output.values().length / shape[0];
    boolean last =
        model.plan().op(model.plan().outputs().get(0)).equals(new ShapeOp.MoveChannels(true));
    int channels = shape[last ? shape.length - 1 : 1];
    int steps = length / channels;
    if (shape.length == 4 && steps > 1) {
      throw new IllegalArgumentException(
          "The model gives an image of the shape "
              + output.sample()
              + ", and no one answer. Take it from Predictor.output.");
    }
    List<float[]> rows = new ArrayList<>(shape[0]);
    for (int sample = 0; sample < shape[0]; sample++) {
      int step =
          new SequenceOp.LastStep()
              .step(output.mask() == null ? null : output.mask().values(), sample, steps);
      float[] row = new float[channels];
      for (int channel = 0; channel < channels; channel++) {
        row[channel] =
            output
                .values()[
                sample * length + (last ? step * channels + channel : channel * steps + step)];
      }
      rows.add(row);
    }
    return rows;
  }

  /**
   * A sequence among the results has the latest mask of its steps, also where the network has
   * dropped that.
   */
  public List<MaskedArray> run(List<MaskedArray> given) {
    try {
      return inPieces(given, schedule(shapes(given)), null);
    } catch (OutOfMemoryError e) {
      throw new IllegalStateException(TOO_SMALL_HEAP + ".", e);
    }
  }

  private static void requireFinite(String kind, List<MaskedArray> arrays) {
    for (int index = 0; index < arrays.size(); index++) {
      float[] values = arrays.get(index).values();
      int at = Loops.firstNotFinite(values);
      if (at >= 0) {
        int length = values.length / arrays.get(index).shape()[0];
        throw new IllegalArgumentException(
            "the "
                + kind
                + (arrays.size() > 1 ? " " + index : "")
                + " must be finite, but value "
                + at % length
                + " of sample "
                + at / length
                + " was "
                + values[at]);
      }
    }
  }

  private List<MaskedArray> results(Schedule schedule, int all) {
    List<MaskedArray> results = new ArrayList<>(model.plan().outputs().size());
    for (int output : model.plan().outputs()) {
      long[] dims = schedule.dims(output, all);
      int[] shape = new int[dims.length];
      Arrays.setAll(shape, axis -> (int) dims[axis]);
      results.add(new MaskedArray(new float[Dims.count(dims)], shape));
    }
    return results;
  }

  private List<MaskedArray> inPieces(
      List<MaskedArray> given, Schedule schedule, @Nullable StreamState state) {
    requireFinite("input", given);
    int all = given.get(0).shape()[0];
    List<MaskedArray> results = results(schedule, all);
    long start = Lanes.KERNELS.isPending() ? System.nanoTime() : 0;
    for (int done = 0; done < all; done += schedule.piece) {
      Allocator memory = Allocator.borrow();
      try {
        collect(
            interpret(given, done, Math.min(schedule.piece, all - done), schedule, memory, state),
            done,
            memory,
            results);
      } finally {
        memory.giveBack();
      }
      if (start != 0) {
        Lanes.KERNELS.after(System.nanoTime() - start);
        start = System.nanoTime();
      }
    }
    requireFinite("output", results);
    return results;
  }

  private List<List<Long>> shapes(List<MaskedArray> given) {
    if (given.size() != model.plan().inputs().size()) {
      throw new IllegalArgumentException(
          "the number of inputs must be "
              + model.plan().inputs().size()
              + ", but was "
              + given.size());
    }
    List<List<Long>> shapes = new ArrayList<>(given.size());
    for (MaskedArray input : given) {
      if (input.shape()[0] != given.get(0).shape()[0]) {
        throw new IllegalArgumentException(
            "each input must have "
                + given.get(0).shape()[0]
                + " samples, but one had "
                + input.shape()[0]);
      }
      shapes.add(input.sample());
    }
    return shapes;
  }

  private Schedule schedule(List<List<Long>> shapes) {
    List<Schedule> known = schedules;
    for (Schedule schedule : known) {
      if (schedule.inputs.equals(shapes)) {
        return schedule;
      }
    }
    List<Schedule> next = new ArrayList<>(known.subList(0, Math.min(known.size(), SCHEDULES - 1)));
    next.add(0, new Schedule(model.plan(), shapes));
    schedules = next;
    return next.get(0);
  }

  private Interpreter interpret(
      List<MaskedArray> given,
      int first,
      int samples,
      Schedule schedule,
      Allocator memory,
      @Nullable StreamState state) {
    List<Planes> inputs = new ArrayList<>(given.size());
    List<@Nullable Mask> masks = new ArrayList<>(layers.size());
    for (MaskedArray input : given) {
      memory.node = inputs.size();
      Planes rows = memory.allocate(schedule.dims(memory.node, samples));
      int length = rows.count / samples;
      System.arraycopy(input.values(), first * length, rows.data, 0, rows.count);
      Mask mask = part(input.mask(), first, samples);
      model.signature().inputs().get(memory.node).apply(rows.data, rows.dims, mask);
      Planes planes = memory.fromRowMajor(rows.dims, rows);
      planes.buffer.until = Math.max(given.size(), layers.get(memory.node).lastReader());
      inputs.add(planes);
      masks.add(mask);
    }
    return new Interpreter(layers, schedule, memory, inputs, masks, state, null);
  }

  private void collect(
      Interpreter interpreter, int first, Allocator memory, List<MaskedArray> results) {
    for (int i = 0; i < results.size(); i++) {
      memory.node = layers.size() + i;
      Planes rows =
          memory.copy(memory.toRowMajor(interpreter.result(model.plan().outputs().get(i))));
      int length = rows.count / rows.samples;
      model.signature().outputs().get(i).revert(rows.data, rows.count, length);
      MaskedArray result = results.get(i);
      System.arraycopy(rows.data, 0, result.values(), first * length, rows.count);
      Mask mask = interpreter.latestMask(model.plan().outputs().get(i));
      if (mask != null) {
        int steps = mask.values().length / rows.samples;
        results.set(
            i,
            result.mask() != null ? result : result.withMask(new float[result.shape()[0] * steps]));
        System.arraycopy(
            mask.values(),
            0,
            requireNonNull(results.get(i).mask()).values(),
            first * steps,
            mask.values().length);
      }
    }
  }

  private static @Nullable Mask part(@Nullable Mask mask, int first, int samples) {
    if (mask == null) {
      return null;
    }
    int length = mask.values().length / (int) mask.dims()[0];
    float[] values = Arrays.copyOfRange(mask.values(), first * length, (first + samples) * length);
    for (float value : values) {
      if (value != 0 && value != 1) {
        throw new IllegalArgumentException("a mask must hold only 0 and 1, but had " + value);
      }
    }
    return new Mask(Dims.with(mask.dims(), 0, samples), values);
  }
}
