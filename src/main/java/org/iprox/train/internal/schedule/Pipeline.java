package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.StalenessControl;
import org.jspecify.annotations.Nullable;

/**
 * The batches under way in {@code Mode.AUTO}. They are applied in the order in which they were
 * handed out, each at a snapshot that was fixed then, so no result depends on timing. One thread at
 * a time may call it.
 *
 * @param <W> what tells a worker its samples
 */
public final class Pipeline<W> {
  private final ParameterServer server;
  private final StalenessControl control;
  private final int maxStaleness;
  private final boolean splits;
  private final Deque<Flight<W>> flights = new ArrayDeque<>();
  private final Deque<Snapshot> spareSnapshots = new ArrayDeque<>();
  private final Deque<BatchGradient> spareGradients = new ArrayDeque<>();
  private int workers = 1;

  /** The older snapshot of the next measurement. */
  private @Nullable Snapshot marked;

  /** A batch with its snapshot and, if it measures the harm, an older one as well. */
  private static final class Flight<W> {
    private final List<Snapshot> snapshots = new ArrayList<>();
    private final List<List<BatchGradient>> parts = new ArrayList<>();
    private final AtomicInteger unfinished = new AtomicInteger();
    private final int lanes;
    private List<W> shares = List.of();
    private volatile boolean done;

    Flight(int lanes) {
      this.lanes = lanes;
    }
  }

  /** Some of a batch's samples at one snapshot. */
  public static final class Part<W> {
    public final Snapshot at;
    public final W share;
    public final BatchGradient gradient;
    private final Flight<W> flight;

    private Part(Flight<W> flight, Snapshot at, W share, BatchGradient gradient) {
      this.flight = flight;
      this.at = at;
      this.share = share;
      this.gradient = gradient;
    }

    /** How many batches were allowed under way with this one. */
    int lanes() {
      return flight.lanes;
    }

    /** How many workers those batches can occupy. */
    int workers() {
      return flight.lanes * flight.shares.size();
    }

    /**
     * Says that the gradient is filled in. Workers may call this at once. The last one adds the
     * parts, always in one order.
     */
    public void finish() {
      if (flight.unfinished.decrementAndGet() == 0) {
        flight.parts.forEach(parts -> parts.subList(1, parts.size()).forEach(parts.get(0)::add));
        flight.done = true;
      }
    }
  }

  public Pipeline(Driver.Context context) {
    // A piece of a sequence needs the state that the piece before it leaves.
    this(
        context.server(),
        context.truncation() > 0 ? 0 : context.settings().maxStaleness(),
        context.splitsBatches());
  }

  public Pipeline(ParameterServer server, int maxStaleness, boolean splits) {
    this.server = server;
    this.control = new StalenessControl(server.rule());
    this.maxStaleness = maxStaleness;
    this.splits = splits;
  }

  /**
   * Adding up k parts costs k passes over x, so beyond about √samples / 2 more of them do not pay.
   */
  public static int shares(int workers, int samples) {
    return (int) Math.max(1, Math.min(workers, Math.sqrt(samples) / 2));
  }

  public void useWorkers(int count) {
    workers = count;
    control.limit(Math.min(count - 1, maxStaleness));
  }

  boolean isEmpty() {
    return flights.isEmpty();
  }

  public boolean canStep() {
    Flight<W> oldest = flights.peekFirst();
    return oldest != null && oldest.done;
  }

  /** Applies the oldest batch, and returns its shares. */
  public List<W> step() {
    Flight<W> flight = flights.getFirst();
    BatchGradient gradient = flight.parts.get(0).get(0);
    if (flight.parts.size() > 1) {
      control.measure(flight.parts.get(1).get(0), gradient);
    }
    control.observe(server.push(gradient, null));
    flights.removeFirst();
    spareSnapshots.addAll(flight.snapshots);
    flight.parts.forEach(spareGradients::addAll);
    return flight.shares;
  }

  /** Forgets the batches under way. */
  public void abandon() {
    flights.clear();
    marked = null;
  }

  /**
   * Hands out as many batches as may be under way, and returns their parts.
   *
   * @param batches gives the next batch, cut for at most that many workers; or nothing, at the end
   */
  public List<Part<W>> fill(IntFunction<List<W>> batches) {
    List<Part<W>> parts = new ArrayList<>();
    // A checkpoint holds the snapshots, but not their batches.
    Deque<Flight<W>> restored =
        flights.stream()
            .filter(flight -> flight.parts.isEmpty())
            .collect(Collectors.toCollection(ArrayDeque::new));
    while (!restored.isEmpty() || flights.size() <= control.allowed()) {
      int lanes = restored.isEmpty() ? control.allowed() + 1 : restored.getFirst().lanes;
      List<W> shares = batches.apply(splits ? workers / lanes : 1);
      if (shares.isEmpty()) {
        break;
      }
      load(restored.isEmpty() ? depart() : restored.removeFirst(), shares, parts);
    }
    return parts;
  }

  private Flight<W> depart() {
    Flight<W> flight = new Flight<>(control.allowed() + 1);
    if (marked != null && server.version() - marked.version >= control.lag()) {
      // The older snapshot has looked ahead to this very x.
      flight.snapshots.addAll(List.of(snapshot(0), marked));
      marked = null;
    } else {
      flight.snapshots.add(snapshot(flights.size()));
    }
    if (control.begins(marked != null)) {
      marked = snapshot(control.lag());
    }
    flights.add(flight);
    return flight;
  }

  private Snapshot snapshot(int ahead) {
    Snapshot snapshot =
        spareSnapshots.isEmpty() ? server.newSnapshot() : spareSnapshots.removeLast();
    server.pullExactly(snapshot);
    server.rule().lookAhead(snapshot.weights, ahead, snapshot.version, snapshot.epoch);
    return snapshot;
  }

  private void load(Flight<W> flight, List<W> shares, List<Part<W>> parts) {
    flight.shares = shares;
    flight.unfinished.set(shares.size() * flight.snapshots.size());
    for (Snapshot at : flight.snapshots) {
      List<BatchGradient> gradients = new ArrayList<>();
      for (W share : shares) {
        BatchGradient gradient =
            spareGradients.isEmpty() ? server.newGradient() : spareGradients.removeLast();
        gradients.add(gradient);
        parts.add(new Part<>(flight, at, share, gradient));
      }
      flight.parts.add(gradients);
    }
  }

  public void write(DataOutput out) throws IOException {
    control.write(out);
    write(marked == null ? List.of() : List.of(marked), out);
    out.writeInt(flights.size());
    for (Flight<W> flight : flights) {
      out.writeInt(flight.lanes);
      write(flight.snapshots, out);
    }
  }

  private static void write(List<Snapshot> snapshots, DataOutput out) throws IOException {
    out.writeInt(snapshots.size());
    for (Snapshot snapshot : snapshots) {
      snapshot.write(out);
    }
  }

  public void read(DataInput in) throws IOException {
    control.read(in);
    marked = readSnapshots(in).stream().findAny().orElse(null);
    for (int left = in.readInt(); left > 0; left--) {
      flights.add(new Flight<>(in.readInt()));
      flights.getLast().snapshots.addAll(readSnapshots(in));
    }
  }

  private List<Snapshot> readSnapshots(DataInput in) throws IOException {
    List<Snapshot> snapshots = Stream.generate(server::newSnapshot).limit(in.readInt()).toList();
    for (Snapshot snapshot : snapshots) {
      snapshot.read(in);
    }
    return snapshots;
  }
}
