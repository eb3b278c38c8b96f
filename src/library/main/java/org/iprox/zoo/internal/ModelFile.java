package org.iprox.zoo.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.TreeMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import java.util.zip.ZipInputStream;
import java.util.zip.ZipOutputStream;
import org.deeplearning4j.util.ModelSerializer;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Normalization;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.ClassLoaders;
import org.iprox.internal.Natives;
import org.iprox.internal.Network;
import org.iprox.runtime.internal.format.PredictorFile;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.dataset.api.preprocessor.serializer.NormalizerSerializer;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Reads and writes DL4J's model zips, with a model card as one more entry. */
public final class ModelFile {
  private static final String CARD = "iprox.json";
  private static final String CONFIGURATION = "configuration.json";

  private ModelFile() {}

  /** A model, and whatever its file says about its data. */
  public record Content(
      Network network,
      @Nullable ModelCard card,
      @Nullable Normalization normalization,
      Normalization target) {}

  /** Reads a model zip, or a configuration in JSON, which is then initialised. */
  public static Content read(Path file) {
    if (Input.from(file, () -> PredictorFile.isOne(file))) {
      throw new InvalidDataException(
          file,
          "it is a predictor's file, which only answers; use the model.zip that it was exported"
              + " from");
    }
    Natives.start();
    return Input.from(
        file,
        () -> {
          Thread thread = Thread.currentThread();
          ClassLoader context = thread.getContextClassLoader();
          thread.setContextClassLoader(ClassLoaders.seeingIprox());
          try (InputStream in = Files.newInputStream(file)) {
            return Arrays.equals(in.readNBytes(2), new byte[] {'P', 'K'})
                ? readZip(file)
                : readConfiguration(file);
          } catch (InvalidDataException e) {
            throw e;
          } catch (RuntimeException e) {
            Throwable cause = e;
            while (cause.getCause() != null) {
              cause = cause.getCause();
            }
            throw new InvalidDataException(
                file,
                "DL4J cannot read it as a network ("
                    + String.valueOf(cause.getMessage()).lines().findFirst().orElse("")
                    + ")");
          } finally {
            thread.setContextClassLoader(context);
          }
        });
  }

  private static Content readConfiguration(Path file) throws IOException {
    Input.requireMemory(file, 8 * Files.size(file));
    ObjectMapper mapper = new ObjectMapper();
    JsonNode configuration = mapper.readTree(TextFile.decode(Files.readAllBytes(file)));
    boolean graph = isGraph(file, configuration);
    // DL4J reads the outer keys only in the alphabetical order in which it writes them.
    Map<String, JsonNode> sorted = new TreeMap<>();
    configuration.fields().forEachRemaining(field -> sorted.put(field.getKey(), field.getValue()));
    return new Content(
        Network.build(Network.parse(mapper.writeValueAsString(sorted), graph)),
        null,
        null,
        Normalization.NONE);
  }

  private static Content readZip(Path file) throws IOException {
    try (ZipFile zip = new ZipFile(file.toFile())) {
      Input.requireMemory(
          file, zip.stream().mapToLong(entry -> Math.min(entry.getSize(), 1L << 40)).sum());
      if (zip.getEntry(CONFIGURATION) == null) {
        throw new InvalidDataException(
            file, "it is not a DL4J model, as it has no " + CONFIGURATION);
      }
      ModelCard card =
          zip.getEntry(CARD) == null
              ? null
              : ModelCard.fromJson(zip.getInputStream(zip.getEntry(CARD)).readAllBytes(), file);
      boolean graph =
          isGraph(
              file, new ObjectMapper().readTree(zip.getInputStream(zip.getEntry(CONFIGURATION))));
      Network network =
          graph
              ? Network.of(ModelSerializer.restoreComputationGraph(file.toFile()))
              : Network.of(ModelSerializer.restoreMultiLayerNetwork(file.toFile()));
      if (card != null) {
        return new Content(network, card, card.normalization(), card.target());
      }
      Object stored = ModelSerializer.restoreNormalizerFromFile(file.toFile());
      return new Content(
          network,
          null,
          stored == null ? null : Normalizers.ofFeatures(stored, file),
          Normalizers.ofLabels(stored, file));
    }
  }

  private static boolean isGraph(Path file, JsonNode configuration) {
    if (!configuration.has("vertices") && !configuration.has("confs")) {
      throw new InvalidDataException(
          file,
          "it is neither a MultiLayerConfiguration nor a ComputationGraphConfiguration in DL4J's"
              + " JSON");
    }
    return configuration.has("vertices");
  }

  public static void write(Network network, ModelCard card, boolean withUpdater, Path file)
      throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    // Given a normalizer, writeModel closes its stream twice and fails, so that entry is added
    // below.
    ModelSerializer.writeModel(Updaters.savable(network).model(), plain, withUpdater);
    ByteArrayOutputStream normalizer = new ByteArrayOutputStream();
    NormalizerSerializer.getDefault().write(Normalizers.of(card), normalizer);
    AtomicFiles.write(
        file,
        raw -> {
          try (ZipInputStream in =
                  new ZipInputStream(new ByteArrayInputStream(plain.toByteArray()));
              ZipOutputStream out = new ZipOutputStream(raw)) {
            for (ZipEntry entry = in.getNextEntry(); entry != null; entry = in.getNextEntry()) {
              out.putNextEntry(new ZipEntry(entry.getName()));
              in.transferTo(out);
            }
            out.putNextEntry(new ZipEntry(ModelSerializer.NORMALIZER_BIN));
            normalizer.writeTo(out);
            out.putNextEntry(new ZipEntry(CARD));
            out.write(card.toJson().getBytes(UTF_8));
          }
        });
  }

  /** Writes a network that has no card, so that it opens without iprox. */
  public static void writePlain(Network network, Path file) throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    ModelSerializer.writeModel(Updaters.withoutIprox(network).model(), plain, false);
    AtomicFiles.write(file, plain::writeTo);
  }
}
