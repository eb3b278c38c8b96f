package org.iprox.spark.internal;

import static java.util.Objects.requireNonNull;

import java.io.File;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.iprox.internal.Checks;
import org.iprox.train.Batches;
import org.iprox.train.internal.Cluster;
import org.jspecify.annotations.Nullable;

/** The command line's Spark application. */
public final class SparkCluster implements Cluster {
  private static final Pattern LOCAL_CLUSTER =
      Pattern.compile("local-cluster\\[(\\d+), *(\\d+), *(\\d+)]");
  private static final Pattern MASTER =
      Pattern.compile(
          "local(\\[(\\d+|\\*)(, *\\d+)?])?|" + LOCAL_CLUSTER.pattern() + "|(spark|k8s)://.+|yarn");

  /**
   * Executors on the driver's machine share its cores, and should not spend them on optimising
   * Spark's own code, nor on a heap that shrinks and grows with each message.
   */
  private static final String SHARING_CORES =
      "-XX:+UseSerialGC -XX:MaxHeapFreeRatio=100 -XX:Tier4InvocationThreshold=100000"
          + " -XX:Tier4MinInvocationThreshold=6000 -XX:Tier4CompileThreshold=300000";

  private static final long GRACE_NANOS = TimeUnit.SECONDS.toNanos(2);
  private static final int MOST_GRACES = 60;

  private @Nullable JavaSparkContext spark;
  private int parts;

  /** The service loader calls this. */
  public SparkCluster() {}

  @Override
  public Batches connect(
      String master, Partitioner partitioner, int wanted, int batchSize, boolean forNetwork) {
    Checks.that(
        MASTER.matcher(master).matches(),
        "--master",
        "a Spark URL such as local[2] or spark://host:7077",
        master);
    JavaSparkContext context = new JavaSparkContext(configuration(master));
    spark = context;
    // Under dynamic allocation, executors come only when there are tasks.
    if (master.startsWith("spark://") && !Slots.isDynamic(context)) {
      awaitExecutors(context);
    }
    int count = wanted > 0 ? wanted : context.defaultParallelism();
    parts = count;
    // An executor fetches only the broadcasts that it reads.
    List<Broadcast<Parcel<Part>>> shares =
        IntStream.range(0, count)
            .mapToObj(part -> context.broadcast(new Parcel<>(partitioner.part(part, count))))
            .toList();
    return SparkSource.of(
        context.parallelize(IntStream.range(0, count).boxed().toList(), count),
        part -> shares.get(part.get(0)).value().open().load(),
        batchSize,
        forNetwork);
  }

  /** Whatever is set by spark-submit or as a system property wins. */
  private static SparkConf configuration(String master) {
    SparkConf conf =
        new SparkConf()
            .setMaster(master)
            .setIfMissing("spark.app.name", "iprox")
            .setIfMissing("spark.ui.enabled", "false")
            .setIfMissing(
                "spark.executor.defaultJavaOptions", "--add-modules=jdk.incubator.vector");
    String plugins = conf.get("spark.plugins", "");
    if (!plugins.contains(Channel.PLUGIN)) {
      conf.set(
          "spark.plugins", plugins.isBlank() ? Channel.PLUGIN : plugins + "," + Channel.PLUGIN);
    }
    if (master.startsWith("local")) {
      conf.setIfMissing("spark.driver.host", "127.0.0.1");
    }
    Matcher local = LOCAL_CLUSTER.matcher(master);
    String library = System.getProperty("iprox.lib");
    if (local.matches()) {
      conf.setIfMissing("spark.executor.memory", local.group(3) + "m")
          .setIfMissing("spark.scheduler.minRegisteredResourcesRatio", "1")
          .setIfMissing(
              "spark.cores.max",
              String.valueOf(Integer.parseInt(local.group(1)) * Integer.parseInt(local.group(2))))
          .setIfMissing("spark.executor.extraClassPath", System.getProperty("java.class.path"));
      long youngMegabytes = conf.getSizeAsMb("spark.executor.memory") / 8;
      conf.setIfMissing(
          "spark.executor.extraJavaOptions", SHARING_CORES + " -Xmn" + youngMegabytes + "m");
    } else if (library != null && !master.startsWith("local")) {
      conf.setIfMissing(
          "spark.jars",
          Arrays.stream(requireNonNull(new File(library).listFiles()))
              .map(jar -> jar.toURI().toString())
              .collect(Collectors.joining(",")));
    }
    return conf;
  }

  /** Waits until no more executors join, so that the partitions are spread over all of them. */
  private static void awaitExecutors(JavaSparkContext context) {
    int seen = 1;
    for (int grace = 0;
        grace < MOST_GRACES && !context.sc().isStopped() && !Thread.currentThread().isInterrupted();
        grace++) {
      LockSupport.parkNanos(GRACE_NANOS);
      int present = context.sc().statusTracker().getExecutorInfos().length;
      if (present > 1 && present == seen) {
        return;
      }
      seen = present;
    }
    throw new IllegalStateException("No executor of " + context.master() + " has joined.");
  }

  @Override
  public int parts() {
    return parts;
  }

  @Override
  public void close() {
    boolean interrupted = Thread.interrupted();
    if (spark != null) {
      spark.close();
    }
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }
}
