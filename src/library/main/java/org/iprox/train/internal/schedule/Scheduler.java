package org.iprox.train.internal.schedule;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.iprox.server.internal.ParameterServer;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.GradientSum;
import org.iprox.server.internal.gradient.Rows;
import org.iprox.train.Delay;
import org.iprox.train.internal.Settings;
import org.jspecify.annotations.Nullable;

/**
 * The batches under way, for threads and for a cluster alike. A {@link Policy} says how many there
 * are and when each counts; the transport only chooses their samples and carries them. One thread
 * at a time may call it.
 *
 * @param <W> what tells a worker its samples
 */
public final class Scheduler<W> {
  private final ParameterServer server;
  private final Policy policy;
  private final Deque<Flight<W>> flights = new ArrayDeque<>();
  private final Deque<BatchGradient> spareGradients = new ArrayDeque<>();

  /**
   * A batch, cut for the workers that share it.
   *
   * @param read the rows that it needs of those tables of which it does not need all
   * @param threads the native threads that each share can use
   */
  public record Cut<W>(List<W> shares, List<Rows> read, int threads) {}

  /** Gives the next batch for at most so many workers, or null if there is none for now. */
  public interface Feed<W> {
    @Nullable Cut<W> next(int workers);
  }

  /** A batch with its snapshot and, if it measures the harm, a second one. */
  private static final class Flight<W> {
    private final List<Snapshot> snapshots;
    private final List<GradientSum> sums = new ArrayList<>();
    private final AtomicInteger unfinished = new AtomicInteger(-1);
    private final int lanes;
    private List<W> shares = List.of();

    Flight(int lanes, List<Snapshot> snapshots) {
      this.lanes = lanes;
      this.snapshots = snapshots;
    }
  }

  /**
   * Some of a batch's samples at one snapshot.
   *
   * @param workers how many workers the batches under way can occupy
   * @param finish says that the gradient is filled in; any thread may run it
   */
  public record Job<W>(
      Snapshot at, W share, BatchGradient gradient, int workers, int threads, Runnable finish) {}

  /** Null for {@code warn} means that nobody is warned of harmful staleness. */
  public Scheduler(
      ParameterServer server,
      Settings settings,
      boolean truncates,
      @Nullable Consumer<String> warn) {
    this.server = server;
    // The safeguard trains well on gradients that are far off, so their error proves nothing.
    Consumer<String> warned = settings.safeguard() ? null : warn;
    Delay delay = settings.delay();
    policy =
        switch (settings.mode()) {
          // A piece of a sequence needs the state that the piece before it leaves.
          case AUTO -> new AutoPolicy(server, truncates ? 0 : settings.maxStaleness());
          case SYNC -> new Policy.Sync(server);
          case ASYNC ->
              delay == null
                  ? new AsyncPolicy(server, warned)
                  : new DelayPolicy(server, warned, delay, settings.seed());
        };
  }

  public void useWorkers(int count) {
    policy.workers = count;
  }

  boolean isEmpty() {
    return flights.isEmpty();
  }

  /** Whether a checkpoint may be written while batches are under way. */
  boolean storesFlights() {
    return policy.storesFlights();
  }

  /**
   * Applies the next batch whose turn has come, and returns its shares; or none, if there is no
   * such batch.
   */
  public List<W> step() {
    Flight<W> flight =
        flights.stream()
            .limit(policy.keepsOrder() ? 1 : flights.size())
            .filter(each -> each.unfinished.get() == 0)
            .findFirst()
            .orElse(null);
    if (flight == null) {
      return List.of();
    }
    GradientSum gradient = flight.sums.get(0);
    if (flight.sums.size() > 1) {
      GradientSum twin = flight.sums.get(1);
      policy.measured(
          policy.harm.between(gradient, twin), Math.abs(gradient.version() - twin.version()));
    }
    // Its snapshot may take the next version while that is still in the cache. A failure ends the
    // run anyway.
    flight.snapshots.forEach(server::release);
    flights.remove(flight);
    policy.harm.observe(server.push(gradient, policy.lead(flights.size())));
    policy.applied(gradient);
    flight.sums.forEach(sum -> spareGradients.addAll(sum.parts()));
    return flight.shares;
  }

  /** Forgets the batches under way. Nobody may be computing on their memory. */
  public void abandon() {
    for (Flight<W> flight : flights) {
      flight.snapshots.forEach(server::release);
      flight.sums.forEach(sum -> spareGradients.addAll(sum.parts()));
    }
    flights.clear();
    policy.harm.forget();
  }

  /** Hands out as many batches as may be under way, and returns their jobs. */
  public List<Job<W>> fill(Feed<W> feed) {
    List<Job<W>> jobs = new ArrayList<>();
    // A checkpoint holds the snapshots, but not their batches.
    Deque<Flight<W>> restored =
        flights.stream()
            .filter(flight -> flight.sums.isEmpty())
            .collect(Collectors.toCollection(ArrayDeque::new));
    while (!restored.isEmpty() || flights.size() < policy.lanes()) {
      int lanes = restored.isEmpty() ? policy.lanes() : restored.getFirst().lanes;
      Cut<W> cut = feed.next(Math.max(1, policy.workers / lanes));
      if (cut == null) {
        break;
      }
      if (restored.isEmpty()) {
        flights.add(new Flight<>(lanes, policy.snapshots(flights.size(), cut.read())));
      }
      load(restored.isEmpty() ? flights.getLast() : restored.removeFirst(), cut, jobs);
    }
    return jobs;
  }

  private void load(Flight<W> flight, Cut<W> cut, List<Job<W>> jobs) {
    flight.shares = cut.shares();
    flight.unfinished.set(cut.shares().size() * flight.snapshots.size());
    for (Snapshot at : flight.snapshots) {
      List<BatchGradient> gradients = new ArrayList<>();
      for (W share : cut.shares()) {
        BatchGradient gradient =
            spareGradients.isEmpty() ? server.newGradient() : spareGradients.removeLast();
        gradients.add(gradient);
        jobs.add(
            new Job<>(
                at,
                share,
                gradient,
                flight.lanes * cut.shares().size(),
                cut.threads(),
                () -> {
                  server.inspect(gradient);
                  flight.unfinished.decrementAndGet();
                }));
      }
      flight.sums.add(new GradientSum(gradients));
    }
  }

  public void write(DataOutput out) throws IOException {
    policy.write(out);
    if (policy.storesFlights()) {
      out.writeInt(flights.size());
      for (Flight<W> flight : flights) {
        out.writeInt(flight.lanes);
        out.writeInt(flight.snapshots.size());
        for (Snapshot snapshot : flight.snapshots) {
          snapshot.write(out);
        }
      }
    }
  }

  public void read(DataInput in) throws IOException {
    policy.read(in);
    for (int left = policy.storesFlights() ? in.readInt() : 0; left > 0; left--) {
      flights.add(new Flight<>(in.readInt(), new ArrayList<>()));
      for (int snapshots = in.readInt(); snapshots > 0; snapshots--) {
        flights.getLast().snapshots.add(server.blankSnapshot().read(in));
      }
    }
  }
}
