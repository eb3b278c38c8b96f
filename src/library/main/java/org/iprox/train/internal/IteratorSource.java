package org.iprox.train.internal;

import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.Function;
import org.iprox.engine.internal.batch.Batch;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.internal.Checks;
import org.iprox.train.Batches;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.MultiDataSet;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;
import org.nd4j.linalg.dataset.api.iterator.MultiDataSetIterator;

/**
 * Reads a DL4J iterator, and copies each batch at once, since iterators may reuse their buffers.
 */
public final class IteratorSource<T> implements BatchSource {
  private final Iterator<T> iterator;
  private final boolean resettable;
  private final Runnable reset;
  private final Function<T, Batch> copy;
  private @Nullable Batch first;

  private IteratorSource(
      Iterator<T> iterator, boolean resettable, Runnable reset, Function<T, Batch> copy) {
    this.iterator = iterator;
    this.resettable = resettable;
    this.reset = reset;
    this.copy = copy;
  }

  public static Batches of(DataSetIterator data) {
    return new SourceBatches(
        new IteratorSource<DataSet>(
            Checks.notNull(data, "data"), data.resetSupported(), data::reset, Examples::copyOf));
  }

  public static <T> Batches of(T batch, Function<T, Batch> copy) {
    IteratorSource<T> source =
        new IteratorSource<>(
            List.of(Checks.notNull(batch, "batch")).iterator(), false, () -> {}, copy);
    source.first = copy.apply(batch);
    return new SourceBatches(source);
  }

  public static Batches of(MultiDataSetIterator data) {
    return new SourceBatches(
        new IteratorSource<MultiDataSet>(
            Checks.notNull(data, "data"), data.resetSupported(), data::reset, Examples::copyOf));
  }

  @Override
  public boolean forNetwork() {
    return true;
  }

  @Override
  public OptionalLong sampleCount() {
    return OptionalLong.empty();
  }

  @Override
  public Map<String, String> identity() {
    return Map.of("samples", "from an iterator");
  }

  @Override
  public void requireEpochs(int epochs) {
    if (epochs > 1 && !resettable) {
      throw new IllegalArgumentException(
          "the iterator cannot reset, so it can be read only once: "
              + iterator.getClass().getName());
    }
  }

  @Override
  public void skipEpochs(int epochs) {
    for (int i = 0; i < epochs; i++) {
      reset.run();
    }
  }

  /** As in {@code net.fit}, only a spent iterator is reset, so both see the same order. */
  @Override
  public Iterator<Batch> epoch(long seed) {
    if (resettable && !iterator.hasNext()) {
      reset.run();
    }
    return batches();
  }

  @Override
  public Iterator<Batch> inOrder() {
    if (resettable) {
      reset.run();
    }
    return batches();
  }

  @Override
  public Optional<Batch> anyBatch() {
    return Optional.ofNullable(first);
  }

  private Iterator<Batch> batches() {
    if (!iterator.hasNext()) {
      throw new IllegalArgumentException("the iterator is empty: " + iterator.getClass().getName());
    }
    return new Iterator<>() {
      @Override
      public boolean hasNext() {
        return iterator.hasNext();
      }

      @Override
      public Batch next() {
        Batch batch = copy.apply(Checks.notNull(iterator.next(), "the iterator's batch"));
        first = first == null ? batch : first;
        return batch;
      }
    };
  }

  @Override
  public Optional<Batch> peek() {
    if (first == null && resettable) {
      inOrder().next();
      reset.run();
    }
    return anyBatch();
  }
}
