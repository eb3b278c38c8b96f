package org.iprox.train.internal;

import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.DoubleSupplier;
import org.iprox.engine.Engine;
import org.iprox.engine.Precision;
import org.iprox.train.Delay;
import org.iprox.train.Mode;
import org.iprox.train.ProgressListener;
import org.jspecify.annotations.Nullable;

/**
 * The builder's settings, with the defaults filled in.
 *
 * @param modeChosen whether the user named the mode; if not, a checkpoint's stands
 * @param tunesThreads whether the user left the native threads open
 * @param patience 0 for none
 */
public record Settings(
    int workers,
    int threadsPerWorker,
    boolean tunesThreads,
    Mode mode,
    boolean modeChosen,
    int patience,
    @Nullable Delay delay,
    int maxStaleness,
    boolean safeguard,
    Engine engine,
    Precision precision,
    long seed,
    boolean randomIterate,
    @Nullable BatchSource validation,
    Map<String, DoubleSupplier> metrics,
    List<ProgressListener> listeners,
    @Nullable Path checkpoints,
    Duration checkpointInterval,
    boolean resume) {
  /** The name under which users configure the trainer's log. */
  public static final String LOGGER = "org.iprox.train.AsyncTrainer";

  /** One worker in this mode, and nothing else. */
  public static Settings plain(Mode mode, Engine engine) {
    return new Settings(
        1,
        1,
        false,
        mode,
        true,
        0,
        null,
        Integer.MAX_VALUE,
        false,
        engine,
        Precision.FLOAT,
        0,
        false,
        null,
        Map.of(),
        List.of(),
        null,
        Duration.ZERO,
        false);
  }

  /**
   * What a resumed run has to share with its checkpoint. The machine and its workers may change.
   */
  public Map<String, String> identity() {
    Map<String, String> identity = new TreeMap<>(Map.of("mode", mode.name()));
    identity.put("delay", Objects.toString(delay, "none"));
    identity.put("maxStaleness", maxStaleness == Integer.MAX_VALUE ? "none" : "" + maxStaleness);
    identity.put("safeguard", String.valueOf(safeguard));
    identity.put("seed", String.valueOf(seed));
    identity.put("randomIterate", String.valueOf(randomIterate));
    if (patience > 0) {
      identity.put("patience", "set");
    }
    return identity;
  }

  Settings inMode(Mode other) {
    return new Settings(
        workers,
        threadsPerWorker,
        tunesThreads,
        other,
        modeChosen,
        patience,
        delay,
        maxStaleness,
        safeguard,
        engine,
        precision,
        seed,
        randomIterate,
        validation,
        metrics,
        listeners,
        checkpoints,
        checkpointInterval,
        resume);
  }
}
