package org.iprox.bench.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MODEL;
import static org.iprox.job.internal.Setting.MOMENTUM;

import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.data.DataSplit;
import org.iprox.data.Samples;
import org.iprox.job.internal.JobSettings;
import org.jspecify.annotations.Nullable;

/** Hands the benchmark's samples to the PyTorch script, in a temporary folder. */
final class PyTorchPeer implements AutoCloseable {
  private static final String SCRIPT = "pytorch_peer.py";

  private final String python;
  private final JobSettings settings;
  private final Timing timing;
  private final Samples train;
  private final Path folder = Files.createTempDirectory("iprox-bench");

  private PyTorchPeer(String python, JobSettings settings, Timing timing, DataSplit data)
      throws IOException {
    this.python = python;
    this.settings = settings;
    this.timing = timing;
    this.train = data.train();
    try (InputStream script = PyTorchPeer.class.getResourceAsStream("/org/iprox/bench/" + SCRIPT)) {
      Files.copy(requireNonNull(script), folder.resolve(SCRIPT));
    }
    write(data.train(), "train");
    write(data.test(), "test");
  }

  /** Returns null where PyTorch is not installed. */
  static @Nullable PyTorchPeer find(JobSettings settings, Timing timing, DataSplit data)
      throws IOException, InterruptedException {
    for (String python : List.of("python3", "/usr/bin/python3")) {
      if (importsTorch(python)) {
        return new PyTorchPeer(python, settings, timing, data);
      }
    }
    return null;
  }

  private static boolean importsTorch(String python) throws InterruptedException {
    try {
      return new ProcessBuilder(python, "-c", "import torch")
              .redirectErrorStream(true)
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .start()
              .waitFor()
          == 0;
    } catch (IOException e) {
      return false;
    }
  }

  List<String> command(int threads, boolean toTarget) {
    return Stream.of(
            python,
            folder.resolve(SCRIPT),
            folder,
            settings.get(MODEL),
            train.shape().stream().map(String::valueOf).collect(Collectors.joining(",")),
            train.classes().size(),
            settings.get(BATCH),
            settings.get(LR),
            settings.get(MOMENTUM),
            threads,
            timing.seconds(),
            timing.repeats(),
            toTarget ? timing.target() : 0,
            Contestant.MOST_EPOCHS)
        .map(String::valueOf)
        .toList();
  }

  /** Each sample is its label and its normalised values, as little-endian floats. */
  private void write(Samples samples, String name) throws IOException {
    ByteBuffer row =
        ByteBuffer.allocate(Float.BYTES * (1 + samples.features(0).length))
            .order(ByteOrder.LITTLE_ENDIAN);
    try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(folder.resolve(name)))) {
      for (int i = 0; i < samples.size(); i++) {
        row.asFloatBuffer().put((float) samples.label(i)).put(samples.features(i));
        out.write(row.array());
      }
    }
  }

  @Override
  public void close() throws IOException {
    for (String name : List.of(SCRIPT, "train", "test", "")) {
      Files.deleteIfExists(folder.resolve(name));
    }
  }
}
