package org.iprox.job.internal;

import java.io.Serializable;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import org.nd4j.shade.jackson.databind.JsonNode;

/** The values of a job's settings, and which of them the user gave. It is immutable. */
public final class JobSettings implements Serializable {
  public static final JobSettings NONE = new JobSettings(Map.of(), Set.of());
  private static final long serialVersionUID = 1;

  private final TreeMap<String, Object> values;
  private final HashSet<String> given;

  private JobSettings(Map<String, Object> values, Set<String> given) {
    this.values = new TreeMap<>(values);
    this.given = new HashSet<>(given);
  }

  /** Reads what {@link #toMap} gave, after a trip through JSON. All of it counts as given. */
  public static JobSettings fromJson(JsonNode json) {
    JobSettings settings = NONE;
    for (String name : (Iterable<String>) json::fieldNames) {
      Setting<?> setting = Setting.named(name);
      if (Number.class.isAssignableFrom(setting.type()) && !json.path(name).isNumber()) {
        throw new IllegalArgumentException(
            "run.json must give " + name + " as a number, but has " + json.path(name) + ".");
      }
      settings = settings.parsing(setting, json.path(name).asText());
    }
    return settings;
  }

  /** Returns these settings with one more that is given. */
  public <T> JobSettings with(Setting<T> setting, T value) {
    return new JobSettings(Map.of(setting.name(), Setting.stored(value)), Set.of(setting.name()))
        .over(this);
  }

  /** As {@link #with}, for a flag's value, which is checked. */
  public <T> JobSettings parsing(Setting<T> setting, Object value) {
    return with(setting, setting.parse(value));
  }

  /** Returns these settings with a default for one, if it is still open. */
  public <T> JobSettings or(Setting<T> setting, T fallback) {
    return over(NONE.with(setting, fallback).asDefaults());
  }

  /** Returns these settings, and the others' where these have none. */
  public JobSettings over(JobSettings others) {
    JobSettings merged = new JobSettings(others.values, others.given);
    merged.values.putAll(values);
    merged.given.addAll(given);
    return merged;
  }

  /** Returns these settings with another value for one, without a word on who gave it. */
  <T> JobSettings withDefault(Setting<T> setting, T value) {
    return NONE.with(setting, value).asDefaults().over(this);
  }

  JobSettings asDefaults() {
    return new JobSettings(values, Set.of());
  }

  JobSettings only(Predicate<Setting<?>> kept) {
    JobSettings subset = new JobSettings(values, given);
    subset.values.keySet().removeIf(name -> !kept.test(Setting.named(name)));
    subset.given.retainAll(subset.values.keySet());
    return subset;
  }

  public <T> Optional<T> find(Setting<T> setting) {
    return Optional.ofNullable(values.get(setting.name())).map(setting::parse);
  }

  /** Returns a setting that has a default. */
  public <T> T get(Setting<T> setting) {
    return find(setting)
        .orElseThrow(() -> new IllegalStateException(setting.flag() + " is not set"));
  }

  public boolean has(Setting<?> setting) {
    return values.containsKey(setting.name());
  }

  boolean isOn(Setting<Boolean> setting) {
    return find(setting).orElse(false);
  }

  boolean isGiven(Setting<?>... any) {
    return Arrays.stream(any).map(Setting::name).anyMatch(given::contains);
  }

  public Map<String, Object> toMap() {
    return new TreeMap<>(values);
  }

  /** Refuses settings that this kind of job would silently ignore. */
  public void refuse(String job, Setting<?>... settings) {
    for (Setting<?> setting : settings) {
      if (isGiven(setting)) {
        throw new IllegalArgumentException(setting.flag() + " does not apply to " + job + ".");
      }
    }
  }
}
