package org.iprox.spark.internal;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import org.apache.spark.rdd.PartitionCoalescer;
import org.apache.spark.rdd.PartitionGroup;
import org.apache.spark.rdd.RDD;
import scala.Option;

/**
 * Deals the partitions out to tasks: evenly, and as far as may be to a task where they are cached.
 */
final class Grouping implements PartitionCoalescer, Serializable {
  private static final long serialVersionUID = 1;

  private final ArrayList<ArrayList<Shard.Label>> groups = new ArrayList<>();

  Grouping(Collection<Shard.Label> shards, int tasks, int executors) {
    int most = (shards.size() - 1) / tasks + 1;
    int tasksEach = (tasks - 1) / Math.max(1, executors) + 1;
    List<Shard.Label> strays = new ArrayList<>();
    for (Shard.Label shard : shards) {
      List<ArrayList<Shard.Label>> local =
          groups.stream().filter(group -> group.get(0).home().equals(shard.home())).toList();
      if (groups.size() < tasks && local.size() < tasksEach) {
        groups.add(new ArrayList<>(List.of(shard)));
      } else {
        local.stream()
            .filter(group -> group.size() < most)
            .min(Comparator.comparingInt(List::size))
            .ifPresentOrElse(group -> group.add(shard), () -> strays.add(shard));
      }
    }
    for (Shard.Label stray : strays) {
      if (groups.size() < tasks) {
        groups.add(
            new ArrayList<>(
                List.of(
                    new Shard.Label(stray.partition(), stray.size(), stray.fingerprint(), ""))));
      } else {
        Collections.min(groups, Comparator.comparingInt(List::size)).add(stray);
      }
    }
  }

  int tasks() {
    return groups.size();
  }

  List<Shard.Label> of(int task) {
    return groups.get(task);
  }

  @Override
  public PartitionGroup[] coalesce(int most, RDD<?> parent) {
    return groups.stream().map(shards -> group(shards, parent)).toArray(PartitionGroup[]::new);
  }

  private static PartitionGroup group(List<Shard.Label> shards, RDD<?> parent) {
    String home = shards.get(0).home();
    PartitionGroup group = new PartitionGroup(Option.apply(home.isEmpty() ? null : home));
    try {
      for (Shard.Label shard : shards) {
        // The return type of Scala's += differs between Spark 3 and 4, and one jar serves both.
        group
            .partitions()
            .getClass()
            .getMethod("$plus$eq", Object.class)
            .invoke(group.partitions(), parent.partitions()[shard.partition()]);
      }
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("This version of Spark is not supported.", e);
    }
    return group;
  }

  /**
   * Spark 3 insists on Scala's own marker of what is serializable, which Spark 4's Scala no longer
   * has.
   */
  PartitionCoalescer forSpark() {
    return Option.class.getResource("Serializable.class") == null ? this : new Marked(this);
  }

  private record Marked(Grouping grouping) implements PartitionCoalescer, scala.Serializable {
    @Override
    public PartitionGroup[] coalesce(int most, RDD<?> parent) {
      return grouping.coalesce(most, parent);
    }
  }
}
