package org.iprox.train.internal.schedule;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.internal.ClassLoaders;
import org.iprox.train.internal.Settings;
import org.jspecify.annotations.Nullable;

/** Threads that each own an engine, from when they first need one until they rest. */
public final class WorkerPool implements AutoCloseable {
  private static final int MOST_SCORERS = 8;

  private final GradientEngine.Factory factory;
  private final int nativeThreads;
  private final List<Worker> workers = new ArrayList<>();
  private volatile boolean stopping;

  /** What every worker runs. It should end soon once the pool is {@link #stopping}. */
  @FunctionalInterface
  public interface Task {
    void run(Worker worker);
  }

  public WorkerPool(GradientEngine.Factory factory, Settings settings) {
    this(factory, settings.workers(), settings.threadsPerWorker());
  }

  public WorkerPool(GradientEngine.Factory factory, int size, int nativeThreads) {
    this.factory = factory;
    this.nativeThreads = nativeThreads;
    for (int i = 0; i < Math.min(size, factory.mostWorkers()); i++) {
      workers.add(new Worker(i));
    }
  }

  public int size() {
    return workers.size();
  }

  /** How many of the workers should score. Each needs an engine's memory for little work. */
  public int scorers() {
    return Math.min(size(), MOST_SCORERS);
  }

  public int nativeThreads() {
    return nativeThreads;
  }

  public boolean stopping() {
    return stopping;
  }

  /** Runs the task on every worker. However it ends, none is still running it afterwards. */
  public void runAll(Task task) throws InterruptedException, ExecutionException {
    runAll(task, () -> {});
  }

  /**
   * {@code release} frees workers that wait for each other, once one has failed or is interrupted.
   */
  void runAll(Task task, Runnable release) throws InterruptedException, ExecutionException {
    if (Thread.interrupted()) {
      throw new InterruptedException();
    }
    CompletableFuture<Boolean> firstFailure = new CompletableFuture<>();
    CompletableFuture<?>[] running =
        workers.stream()
            .map(
                worker ->
                    CompletableFuture.runAsync(
                        () -> {
                          try {
                            task.run(worker);
                          } catch (Throwable e) {
                            firstFailure.completeExceptionally(e);
                          }
                        },
                        worker.executor))
            .toArray(CompletableFuture<?>[]::new);
    CompletableFuture<Void> all = CompletableFuture.allOf(running);
    try {
      CompletableFuture.anyOf(firstFailure, all).get();
      if (firstFailure.isDone()) {
        firstFailure.get();
      }
    } catch (InterruptedException | ExecutionException e) {
      stopping = true;
      release.run();
      workers.forEach(Worker::interrupt);
      all.join();
      throw e;
    }
  }

  /** The name of the slowest engine that any worker has had to use, while none runs. */
  public String engineName() {
    return workers.stream()
        .map(worker -> worker.engine == null ? worker.lastEngine : worker.engine.name())
        .filter(Objects::nonNull)
        .min(Comparator.naturalOrder())
        .orElse("none");
  }

  @Override
  public void close() {
    workers.forEach(Worker::shutDown);
    boolean interrupted = false;
    for (Worker worker : workers) {
      while (worker.thread != null && worker.thread.isAlive()) {
        try {
          worker.thread.join();
        } catch (InterruptedException e) {
          interrupted = true;
        }
      }
    }
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  /** One thread. Only that thread may use its engine. */
  public final class Worker {
    private final int index;
    private @Nullable String lastEngine;
    private final ExecutorService executor = Executors.newSingleThreadExecutor(this::newThread);
    private @Nullable Thread thread;
    private @Nullable GradientEngine engine;

    Worker(int index) {
      this.index = index;
    }

    private Thread newThread(Runnable body) {
      thread = new Thread(body, "iprox-worker-" + index);
      thread.setDaemon(true);
      thread.setContextClassLoader(ClassLoaders.seeingIprox());
      return thread;
    }

    public int index() {
      return index;
    }

    /** Gives its engine up. */
    void rest() {
      if (engine != null) {
        lastEngine = engine.name();
        engine.close();
        engine = null;
      }
    }

    public GradientEngine engine() {
      if (engine == null) {
        engine = factory.create(nativeThreads);
      }
      return engine;
    }

    void interrupt() {
      if (thread != null) {
        thread.interrupt();
      }
    }

    void shutDown() {
      if (engine != null) {
        executor.execute(this::rest);
      }
      executor.shutdown();
    }
  }
}
