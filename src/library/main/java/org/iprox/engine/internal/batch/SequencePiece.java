package org.iprox.engine.internal.batch;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;

/**
 * Some time steps of a batch under truncated BPTT. Each piece starts from the state that the one
 * before left.
 */
public final class SequencePiece implements Batch {
  /** DL4J's names for a recurrent layer's state. */
  public static final String OUTPUT = "prevAct";

  public static final String MEMORY = "prevMem";

  private final Examples examples;
  private final int firstSample;
  private final State before;
  private final State after;

  /** What the recurrent layers carry into one piece of one of an epoch's batches. */
  public static final class State {
    private final long batch;
    private final int piece;
    private final Map<Key, Vec> rows = new ConcurrentHashMap<>();

    private record Key(String layer, String kind, int sample) {}

    public State(long batch, int piece) {
      this.batch = batch;
      this.piece = piece;
    }

    public void write(DataOutput out) throws IOException {
      out.writeLong(batch);
      out.writeInt(piece);
      out.writeInt(rows.size());
      for (Map.Entry<Key, Vec> row : rows.entrySet()) {
        out.writeUTF(row.getKey().layer);
        out.writeUTF(row.getKey().kind);
        out.writeInt(row.getKey().sample);
        out.writeInt(row.getValue().length());
        for (double value : row.getValue().doubles()) {
          out.writeDouble(value);
        }
      }
    }

    public static State read(DataInput in) throws IOException {
      State state = new State(in.readLong(), in.readInt());
      for (int left = in.readInt(); left > 0; left--) {
        Key key = new Key(in.readUTF(), in.readUTF(), in.readInt());
        double[] values = new double[in.readInt()];
        for (int i = 0; i < values.length; i++) {
          values[i] = in.readDouble();
        }
        state.rows.put(key, Vec.of(values));
      }
      return state;
    }
  }

  private SequencePiece(Examples examples, int firstSample, State before, State after) {
    this.examples = examples;
    this.firstSample = firstSample;
    this.before = before;
    this.after = after;
  }

  /** {@code number} is the batch's place in its epoch. */
  public static List<Batch> cut(Batch batch, long number, int length) {
    Examples whole = batch.examples();
    Set<Long> lengths =
        Stream.concat(whole.features().stream(), whole.labels().stream())
            .map(Tensor::shape)
            .filter(shape -> shape.length == 3)
            .map(shape -> shape[2])
            .collect(Collectors.toSet());
    Checks.that(
        lengths.size() == 1
            && whole.labels().stream().anyMatch(labels -> labels.shape().length == 3),
        "the data for truncated BPTT",
        "sequences of features and labels of one length",
        "not");
    int steps = Math.toIntExact(lengths.iterator().next());
    State before = new State(number, 0);
    List<Batch> pieces = new ArrayList<>();
    for (int from = 0; from < steps; from += length) {
      int to = Math.min(steps, from + length);
      State after = new State(number, pieces.size() + 1);
      pieces.add(
          new SequencePiece(
              new Examples(
                  steps(whole.features(), 3, from, to),
                  steps(whole.labels(), 3, from, to),
                  steps(whole.featureMasks(), 2, from, to),
                  steps(whole.labelMasks(), 2, from, to)),
              0,
              before,
              after));
      before = after;
    }
    return pieces;
  }

  private static List<Tensor> steps(List<Tensor> tensors, int leastRank, int from, int to) {
    return tensors.stream()
        .map(
            tensor ->
                tensor == null || tensor.shape().length < leastRank || tensor.shape().length > 3
                    ? tensor
                    : tensor.sliceLastAxis(from, to))
        .toList();
  }

  /** What the next piece starts from. */
  public State after() {
    return after;
  }

  /** Starts from a checkpoint's state, if that is this piece's. */
  public void adopt(State stored) {
    if (stored.batch == before.batch && stored.piece == before.piece) {
      before.rows.putAll(stored.rows);
    }
  }

  /** Fills in each sample's row of a layer's state, if the piece before has left one. */
  public boolean recall(String layer, String kind, Vec into) {
    for (int sample = 0; sample < size(); sample++) {
      Vec row = before.rows.get(new State.Key(layer, kind, firstSample + sample));
      if (row == null) {
        return false;
      }
      for (int i = 0; i < row.length(); i++) {
        into.set(sample * row.length() + i, row.get(i));
      }
    }
    return true;
  }

  /** Only the first call counts, since a piece may be computed again at other weights. */
  public void keep(String layer, String kind, Vec rows) {
    int width = rows.length() / size();
    for (int sample = 0; sample < size(); sample++) {
      after.rows.putIfAbsent(
          new State.Key(layer, kind, firstSample + sample),
          rows.slice(sample * width, (sample + 1) * width));
    }
  }

  @Override
  public int size() {
    return examples.size();
  }

  @Override
  public Batch slice(int from, int to) {
    return new SequencePiece(examples.slice(from, to), firstSample + from, before, after);
  }

  @Override
  public Examples examples() {
    return examples;
  }

  @Override
  public int mostParts() {
    return examples.mostParts();
  }

  @Override
  public boolean isReady() {
    return true;
  }
}
