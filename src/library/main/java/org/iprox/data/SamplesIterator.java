package org.iprox.data;

import java.util.List;
import java.util.NoSuchElementException;
import java.util.OptionalLong;
import java.util.stream.IntStream;
import org.iprox.engine.internal.batch.Examples;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.dataset.DataSet;
import org.nd4j.linalg.dataset.api.DataSetPreProcessor;
import org.nd4j.linalg.dataset.api.iterator.DataSetIterator;

/** Gives samples to plain DL4J, one batch at a time. */
final class SamplesIterator implements DataSetIterator {
  private static final long serialVersionUID = 1;

  private final Samples samples;
  private final int batchSize;
  private int position;
  private @Nullable DataSetPreProcessor preProcessor;

  SamplesIterator(Samples samples, int batchSize) {
    this.samples = samples;
    this.batchSize = batchSize;
  }

  @Override
  public boolean hasNext() {
    return position < samples.size();
  }

  @Override
  public DataSet next() {
    return next(batchSize);
  }

  @Override
  public DataSet next(int count) {
    if (!hasNext()) {
      throw new NoSuchElementException("all " + samples.size() + " samples have been read");
    }
    int end = (int) Math.min(samples.size(), (long) position + count);
    Examples examples =
        new SampleBatches(samples)
            .select(IntStream.range(position, end).toArray(), OptionalLong.empty())
            .examples();
    position = end;
    DataSet batch =
        new DataSet(
            examples.features().get(0).toArray(DataType.FLOAT),
            examples.labels().get(0).toArray(DataType.FLOAT));
    if (preProcessor != null) {
      preProcessor.preProcess(batch);
    }
    return batch;
  }

  @Override
  public int inputColumns() {
    return samples.width();
  }

  @Override
  public int totalOutcomes() {
    return Math.max(1, samples.classes().size());
  }

  @Override
  public boolean resetSupported() {
    return true;
  }

  @Override
  public boolean asyncSupported() {
    return false;
  }

  @Override
  public void reset() {
    position = 0;
  }

  @Override
  public int batch() {
    return batchSize;
  }

  @Override
  public void setPreProcessor(DataSetPreProcessor value) {
    preProcessor = value;
  }

  @Override
  public @Nullable DataSetPreProcessor getPreProcessor() {
    return preProcessor;
  }

  @Override
  public List<String> getLabels() {
    return samples.classes();
  }
}
