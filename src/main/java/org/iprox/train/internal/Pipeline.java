package org.iprox.train.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.StalenessControl;
import org.jspecify.annotations.Nullable;

/**
 * The batches under way in {@code Mode.AUTO}. They are applied in the order in which they were
 * handed out, each at a snapshot that was fixed then, so no result depends on timing. One thread at
 * a time may call it.
 */
final class Pipeline {
  private final ParameterServer server;
  private final StalenessControl control;
  private final int workers;
  private final boolean splits;
  private final Deque<Flight> flights = new ArrayDeque<>();
  private final Deque<Snapshot> spareSnapshots = new ArrayDeque<>();
  private final Deque<BatchGradient> spareGradients = new ArrayDeque<>();

  /** The older snapshot of the next measurement. */
  private @Nullable Snapshot marked;

  /** A batch with its snapshot and, if it measures the harm, an older one as well. */
  private static final class Flight {
    private final List<Snapshot> snapshots = new ArrayList<>();
    private final List<List<BatchGradient>> parts = new ArrayList<>();
    private final AtomicInteger unfinished = new AtomicInteger();
    private final int lanes;
    private volatile boolean done;

    Flight(int lanes) {
      this.lanes = lanes;
    }
  }

  /** Some of a batch's samples at one snapshot, for any worker to take. */
  static final class Part {
    private final Flight flight;
    private final Snapshot at;
    private final Dispenser.Work work;
    private final BatchGradient gradient;

    private Part(Flight flight, Snapshot at, Dispenser.Work work, BatchGradient gradient) {
      this.flight = flight;
      this.at = at;
      this.work = work;
      this.gradient = gradient;
    }

    int samples() {
      return work.batch().size();
    }

    /** How many batches were allowed under way with this one. */
    int lanes() {
      return flight.lanes;
    }

    /** How many workers those batches can occupy. */
    int workers() {
      return flight.lanes * flight.parts.get(0).size();
    }

    /** Workers may call this at once. The last one adds the parts, always in one order. */
    void compute(GradientEngine engine) {
      engine.compute(at, work.batch(), work.seed(), gradient);
      if (flight.unfinished.decrementAndGet() == 0) {
        flight.parts.forEach(parts -> parts.subList(1, parts.size()).forEach(parts.get(0)::add));
        flight.done = true;
      }
    }
  }

  Pipeline(ParameterServer server, int workers, int maxStaleness, boolean splits) {
    this.server = server;
    this.control = new StalenessControl(server.rule(), Math.min(workers - 1, maxStaleness));
    this.workers = workers;
    this.splits = splits;
  }

  boolean isEmpty() {
    return flights.isEmpty();
  }

  boolean canStep() {
    Flight oldest = flights.peekFirst();
    return oldest != null && oldest.done;
  }

  /** Applies the oldest batch. */
  void step() {
    Flight flight = flights.getFirst();
    BatchGradient gradient = flight.parts.get(0).get(0);
    if (flight.parts.size() > 1) {
      control.measure(flight.parts.get(1).get(0), gradient);
    }
    control.observe(server.push(gradient, null));
    flights.removeFirst();
    spareSnapshots.addAll(flight.snapshots);
    flight.parts.forEach(spareGradients::addAll);
  }

  /** Hands out as many batches as may be under way, and returns their parts. */
  List<Part> fill(Supplier<Dispenser.@Nullable Work> batches) {
    List<Part> parts = new ArrayList<>();
    // A checkpoint holds the snapshots, but not their batches.
    Iterator<Flight> restored =
        flights.stream().filter(flight -> flight.parts.isEmpty()).toList().iterator();
    while (restored.hasNext() || flights.size() <= control.allowed()) {
      Dispenser.Work work = batches.get();
      if (work == null) {
        break;
      }
      cut(restored.hasNext() ? restored.next() : depart(), work, parts);
    }
    return parts;
  }

  private Flight depart() {
    Flight flight = new Flight(control.allowed() + 1);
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

  private void cut(Flight flight, Dispenser.Work work, List<Part> parts) {
    // Adding up k parts costs k passes over x, so beyond about √samples / 2 more of them do not
    // pay.
    int count =
        splits
            ? (int)
                Math.max(1, Math.min(workers / flight.lanes, Math.sqrt(work.batch().size()) / 2))
            : 1;
    flight.unfinished.set(count * flight.snapshots.size());
    for (Snapshot at : flight.snapshots) {
      List<BatchGradient> gradients = new ArrayList<>();
      for (int i = 0; i < count; i++) {
        gradients.add(
            spareGradients.isEmpty() ? server.newGradient() : spareGradients.removeLast());
        parts.add(new Part(flight, at, work.part(i, count), gradients.get(i)));
      }
      flight.parts.add(gradients);
    }
  }

  void write(DataOutput out) throws IOException {
    control.write(out);
    write(marked == null ? List.of() : List.of(marked), out);
    out.writeInt(flights.size());
    for (Flight flight : flights) {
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

  void read(DataInput in) throws IOException {
    control.read(in);
    marked = readSnapshots(in).stream().findAny().orElse(null);
    for (int left = in.readInt(); left > 0; left--) {
      flights.add(new Flight(in.readInt()));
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
