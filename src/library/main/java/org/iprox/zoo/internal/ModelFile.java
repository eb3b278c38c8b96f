package org.iprox.zoo.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import java.util.zip.ZipInputStream;
import java.util.zip.ZipOutputStream;
import org.deeplearning4j.util.ModelSerializer;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TextFile;
import org.iprox.internal.AtomicFiles;
import org.iprox.internal.Checks;
import org.iprox.internal.ClassLoaders;
import org.iprox.internal.Natives;
import org.iprox.internal.Network;
import org.iprox.runtime.internal.format.PredictorFile;
import org.iprox.translate.internal.onnx.OnnxImporter;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.dataset.api.preprocessor.Normalizer;
import org.nd4j.linalg.dataset.api.preprocessor.serializer.NormalizerSerializer;
import org.nd4j.shade.jackson.databind.JsonNode;
import org.nd4j.shade.jackson.databind.ObjectMapper;

/** Reads and writes DL4J's model zips, with a model card as one more entry. */
public final class ModelFile {
  private static final String CARD = "iprox.json";
  private static final String CONFIGURATION = "configuration.json";

  private ModelFile() {}

  /**
   * A model, and whatever its file says about its data. Without a card, that may be a normalizer or
   * classes.
   */
  public record Content(
      Network network,
      Origin origin,
      @Nullable ModelCard card,
      @Nullable Normalizer<?> normalizer,
      List<String> classes) {}

  /** What kind of file a model came from. A foreign ONNX file is one that iprox did not write. */
  public enum Origin {
    CONFIGURATION,
    ZIP,
    OWN_ONNX,
    FOREIGN_ONNX
  }

  public static Content read(Path file) {
    return read(file, List.of(), List.of());
  }

  /**
   * Reads a model zip, a configuration in JSON, which is then initialised, or an ONNX file, for
   * which there may be a sample's shape and tensors to end at.
   */
  public static Content read(Path file, List<Integer> shape, List<String> cut) {
    String name = Input.lowerName(file);
    if (name.matches(".*\\.(h5|hdf5|keras)")) {
      throw new InvalidDataException(
          file,
          "it is a Keras model. Convert it with model.export(\"model.onnx\", format=\"onnx\"), or"
              + " import an .h5 file with DL4J's KerasModelImport and save it as a zip");
    }
    if (name.matches(".*\\.(pt|pth|ckpt|safetensors)")) {
      throw new InvalidDataException(
          file,
          "it holds PyTorch's weights. Convert the model to ONNX with"
              + " torch.onnx.export(model.eval(), (example,), \"model.onnx\")");
    }
    if (name.endsWith(".onnx")) {
      return readOnnx(file, shape, cut);
    }
    Checks.that(cut.isEmpty(), "the model for --cut", "an .onnx file", file);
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

  /** The normalization of a file that iprox wrote is part of its graph. */
  private static Content readOnnx(Path file, List<Integer> shape, List<String> cut) {
    Input.from(file, () -> Files.size(file));
    Natives.start();
    try {
      OnnxImporter.Imported imported = OnnxImporter.read(file, shape, cut);
      boolean own = imported.producer().equals("iprox");
      Map<String, String> notes = own && cut.isEmpty() ? imported.metadata() : Map.of();
      String card = notes.get("card");
      return new Content(
          Network.of(imported.graph()),
          own ? Origin.OWN_ONNX : Origin.FOREIGN_ONNX,
          card == null ? null : ModelCard.fromJson(card.getBytes(UTF_8), file).takingRawValues(),
          null,
          List.of(
              new ObjectMapper().readValue(notes.getOrDefault("classes", "[]"), String[].class)));
    } catch (IOException e) {
      throw new IllegalArgumentException(e.getMessage(), e);
    }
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
        Origin.CONFIGURATION,
        null,
        null,
        List.of());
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
      return new Content(
          network,
          Origin.ZIP,
          card,
          card == null
              ? ModelSerializer.<Normalizer<?>>restoreNormalizerFromFile(file.toFile())
              : null,
          List.of());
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

    ModelSerializer.writeModel(Updaters.savable(network).model(), plain, withUpdater);
    write(plain, Normalizers.of(card), card, file);
  }

  /**
   * Given a normalizer, writeModel closes its stream twice and fails, so that entry is added here.
   */
  private static void write(
      ByteArrayOutputStream plain,
      @Nullable Normalizer<?> stock,
      @Nullable ModelCard card,
      Path file)
      throws IOException {
    ByteArrayOutputStream normalizer = new ByteArrayOutputStream();
    if (stock != null) {
      NormalizerSerializer.getDefault().write(stock, normalizer);
    }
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
            if (stock != null) {
              out.putNextEntry(new ZipEntry(ModelSerializer.NORMALIZER_BIN));
              normalizer.writeTo(out);
            }
            if (card != null) {
              out.putNextEntry(new ZipEntry(CARD));
              out.write(card.toJson().getBytes(UTF_8));
            }
          }
        });
  }

  /** Writes a network that has no card, so that it opens without iprox. */
  public static void writePlain(Network network, @Nullable Normalizer<?> normalizer, Path file)
      throws IOException {
    ByteArrayOutputStream plain = new ByteArrayOutputStream();
    ModelSerializer.writeModel(Updaters.withoutIprox(network).model(), plain, false);
    write(plain, normalizer, null, file);
  }
}
