package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;

import java.net.URI;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Function;
import org.iprox.data.ChannelOrder;
import org.iprox.data.Task;
import org.iprox.engine.Engine;
import org.iprox.engine.Precision;
import org.iprox.internal.Checks;
import org.iprox.train.Mode;

/**
 * One of a job's settings, with its type and its limits. Its name is its key in run.json, and gives
 * its flag: maxStaleness is --max-staleness.
 */
public final class Setting<T> {
  private static final Map<String, Setting<?>> BY_NAME = new HashMap<>();

  public static final Setting<String> MODEL = text("model");
  public static final Setting<String> DATA = text("data");
  public static final Setting<Long> SEED = new Setting<>("seed", Long.class, Long::valueOf);
  public static final Setting<Integer> EPOCHS = whole("epochs", 1);

  /** The epochs that the run was first planned for, which a resume does not change. */
  public static final Setting<Integer> HORIZON = whole("horizon", 1);

  public static final Setting<Integer> BATCH = whole("batch", 1);
  public static final Setting<Integer> PATIENCE = whole("patience", 1);
  public static final Setting<Double> LR = number("lr");
  public static final Setting<Double> MOMENTUM = number("momentum");
  public static final Setting<Double> SPARSITY = number("sparsity");
  public static final Setting<Double> COMPUTE = number("compute");
  public static final Setting<Boolean> KEEP_ZEROS = toggle("keepZeros");
  public static final Setting<Boolean> ADAPTIVE = toggle("adaptive");
  public static final Setting<Double> WEIGHT_DECAY = number("weightDecay");
  public static final Setting<Double> L1 = number("l1");
  public static final Setting<String> REGULARIZER = text("regularizer");
  public static final Setting<Double> STRENGTH = number("strength");
  public static final Setting<Boolean> REGULARIZE_BIASES = toggle("regularizeBiases");
  public static final Setting<Schedule> SCHEDULE = choice("schedule", Schedule.class);
  public static final Setting<Schedule> MOMENTUM_SCHEDULE =
      choice("momentumSchedule", Schedule.class);
  public static final Setting<Schedule> STRENGTH_SCHEDULE =
      choice("strengthSchedule", Schedule.class);
  public static final Setting<Double> OFFSET = number("offset");
  public static final Setting<Integer> WORKERS = whole("workers", 1);
  public static final Setting<Integer> THREADS = whole("threads", 1);
  public static final Setting<Mode> MODE = choice("mode", Mode.class);
  public static final Setting<String> DELAY = text("delay");
  public static final Setting<Integer> MAX_STALENESS = whole("maxStaleness", 0);
  public static final Setting<Boolean> SAFEGUARD = toggle("safeguard");
  public static final Setting<Engine> ENGINE = choice("engine", Engine.class);
  public static final Setting<Precision> PRECISION = choice("precision", Precision.class);
  public static final Setting<String> MASTER = text("master");
  public static final Setting<Integer> DIMENSION = whole("dimension", 1);
  public static final Setting<Integer> MEASUREMENTS = whole("measurements", 1);
  public static final Setting<String> LABEL = text("label");
  public static final Setting<Task> TASK = choice("task", Task.class);
  public static final Setting<String> USE = text("use");
  public static final Setting<String> IGNORE = text("ignore");
  public static final Setting<Integer> FEATURES = whole("features", 1);
  public static final Setting<Charset> ENCODING =
      new Setting<>("encoding", Charset.class, Charset::forName);
  public static final Setting<URI> MIRROR = new Setting<>("mirror", URI.class, URI::create);
  public static final Setting<String> IMAGE_SHAPE = text("imageShape");
  public static final Setting<ChannelOrder> CHANNEL_ORDER =
      choice("channelOrder", ChannelOrder.class);
  public static final Setting<String> CLASSES = text("classes");
  public static final Setting<Double> INPUT_SCALE = number("inputScale");
  public static final Setting<String> INPUT_MEAN = text("inputMean");
  public static final Setting<String> INPUT_DEVIATION = text("inputDeviation");
  public static final Setting<String> CUT = text("cut");
  public static final Setting<Boolean> AUGMENT = toggle("augment");
  public static final Setting<Integer> LIMIT = whole("limit", 1);
  public static final Setting<Boolean> RANDOM_ITERATE = toggle("randomIterate");
  public static final Setting<Double> STATIONARITY = number("stationarity");
  public static final Setting<Double> CHECKPOINT_SECONDS = number("checkpointSeconds");

  private final String name;
  private final Class<T> type;
  private final Function<String, T> parser;

  /** The shapes that a step size, a momentum or a strength can take over a run. */
  public enum Schedule {
    CONSTANT,
    BY_EPOCH,
    FIXED_HORIZON,
    DIMINISHING,
    COUPLED,
    COSINE
  }

  private Setting(String name, Class<T> type, Function<String, T> parser) {
    this.name = name;
    this.type = type;
    this.parser = parser;
    BY_NAME.put(name, this);
  }

  private static Setting<String> text(String name) {
    return new Setting<>(name, String.class, text -> text);
  }

  private static Setting<Boolean> toggle(String name) {
    return new Setting<>(name, Boolean.class, Boolean::valueOf);
  }

  private static Setting<Double> number(String name) {
    return new Setting<>(name, Double.class, Double::valueOf);
  }

  private static Setting<Integer> whole(String name, int least) {
    return new Setting<>(
        name, Integer.class, text -> Checks.atLeast(flagOf(name), least, Integer.parseInt(text)));
  }

  private static <E extends Enum<E>> Setting<E> choice(String name, Class<E> type) {
    List<Object> options = Arrays.stream(type.getEnumConstants()).map(Setting::stored).toList();
    return new Setting<>(
        name,
        type,
        text -> {
          int index = options.indexOf(text.toLowerCase(Locale.ROOT));
          Checks.that(index >= 0, flagOf(name), "one of " + options, text);
          return type.getEnumConstants()[index];
        });
  }

  static Setting<?> named(String name) {
    Checks.that(BY_NAME.containsKey(name), "each name in run.json", "a setting's", name);
    return requireNonNull(BY_NAME.get(name));
  }

  /** A value as JSON holds it. */
  static Object stored(Object value) {
    if (value instanceof Enum<?> option) {
      return option.name().toLowerCase(Locale.ROOT).replace('_', '-');
    }
    return value instanceof Number || value instanceof Boolean ? value : value.toString();
  }

  private static String flagOf(String name) {
    return name.equals("model")
        ? "the model"
        : "--" + name.replaceAll("([A-Z])", "-$1").toLowerCase(Locale.ROOT);
  }

  public String flag() {
    return flagOf(name);
  }

  public Class<T> type() {
    return type;
  }

  String name() {
    return name;
  }

  T parse(Object value) {
    return parser.apply(value.toString());
  }
}
