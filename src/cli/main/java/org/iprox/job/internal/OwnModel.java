package org.iprox.job.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.job.internal.Setting.CHANNEL_ORDER;
import static org.iprox.job.internal.Setting.CLASSES;
import static org.iprox.job.internal.Setting.CUT;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.INPUT_DEVIATION;
import static org.iprox.job.internal.Setting.INPUT_MEAN;
import static org.iprox.job.internal.Setting.INPUT_SCALE;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.function.IntUnaryOperator;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.iprox.data.ChannelOrder;
import org.iprox.data.InvalidDataException;
import org.iprox.data.Samples;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.TextFile;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.plan.internal.Dimensions;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Plan;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.StoredModel;
import org.iprox.translate.internal.InputShapes;
import org.iprox.translate.internal.PlanCompiler;
import org.iprox.zoo.internal.Description;
import org.iprox.zoo.internal.Fitting;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.Scalings;
import org.iprox.zoo.internal.Scoring;
import org.jspecify.annotations.Nullable;

/** A user's model file, with what the flags add where it has no card. */
public final class OwnModel {
  static final String COLOUR_NOTE =
      "Giving the model colours as RGB. If it learned from DataVec's image loader, add"
          + " --channel-order bgr.";
  static final String RAW_NOTE =
      "The model has no normalizer, so it gets raw values, which for pixels run from 0 to 255. If"
          + " it expects others, give --input-scale, --input-mean and --input-deviation.";
  private static final double BRIGHTEST_PIXEL = 255;
  public final ModelFile.Content content;
  private final Path file;
  private final JobSettings flags;
  private final Console console;

  public OwnModel(Path file, JobSettings flags, Console console) {
    this.file = file;
    this.flags = flags;
    this.console = console;
    content =
        ModelFile.read(
            file,
            flags.has(IMAGE_SHAPE) ? Inputs.imageShape(flags) : List.of(),
            flags.find(CUT).map(OwnModel::split).orElse(List.of()));
    if (content.card() != null) {
      refuseFlags(flags, file + ", which knows its data");
    }
  }

  /** Refuses the flags that describe a model from elsewhere. */
  public static void refuseFlags(JobSettings flags, String model) {
    flags.refuse(model, CLASSES, INPUT_SCALE, INPUT_MEAN, INPUT_DEVIATION, CUT);
  }

  private static List<String> split(String list) {
    return Arrays.stream(list.split(",", -1)).map(String::strip).toList();
  }

  /** Empty if nothing names them. A long list may be a file with a name on each line. */
  List<String> classes() {
    ModelCard card = content.card();
    if (!flags.has(CLASSES)) {
      return card == null ? content.classes() : card.classes();
    }
    String given = flags.get(CLASSES);
    return given.contains(",")
        ? split(given)
        : Input.from(
            Path.of(given),
            () ->
                TextFile.decode(Files.readAllBytes(Path.of(given)))
                    .lines()
                    .map(String::strip)
                    .filter(name -> !name.isEmpty())
                    .toList());
  }

  /**
   * The shape to convert images to, with the channels first. Empty if the network takes no images,
   * or any size.
   */
  List<Integer> imageShape(@Nullable Path data) {
    List<Integer> stated =
        flags.has(IMAGE_SHAPE)
            ? Inputs.imageShape(flags)
            : Fitting.statedImageShape(content.network());
    Plan plan = PlanCompiler.describe(content.network());
    if (!stated.isEmpty() || plan.samples().size() != 1 || plan.samples().get(0).size() != 3) {
      return stated;
    }
    InputShapes possible = new InputShapes(plan);
    boolean last = plan.hasChannelsLast(0);
    List<Long> sample = new ArrayList<>(plan.samples().get(0));
    Collections.rotate(sample, last ? 1 : 0);
    List<Integer> guess = sample.stream().map(Math::toIntExact).toList();
    if (possible.isExact() || !possible.isBounded()) {
      return possible.isExact() ? guess : List.of();
    }
    List<Integer> shape =
        images(data).stream()
            .limit(1)
            .map(ImageFile::size)
            .map(size -> List.of(guess.get(0), size.get(0), size.get(1)))
            .filter(
                own -> {
                  long[] dims = {1, own.get(0), own.get(1), own.get(2)};
                  return Dimensions.ifTheyFit(
                          plan, List.of(Dims.sample(last ? Dims.moved(dims, true) : dims)))
                      .isPresent();
                })
            .findFirst()
            .orElse(guess);
    console.line(
        "Taking images as "
            + spelled(shape)
            + ". The model takes a few other sizes too, so give --image-shape if it was trained on"
            + " one of those.");
    return shape;
  }

  private static String spelled(List<Integer> shape) {
    return shape.stream().map(String::valueOf).collect(Collectors.joining("x"));
  }

  private static List<Path> images(@Nullable Path data) {
    return data == null
        ? List.of()
        : Files.isDirectory(data)
            ? ImageFile.under(data)
            : ImageFile.named(data) ? List.of(data) : List.of();
  }

  private boolean isBgr() {
    return flags.find(CHANNEL_ORDER).orElse(ChannelOrder.RGB) == ChannelOrder.BGR;
  }

  /**
   * What the model's input goes through, with its channels first. Empty if neither the file nor the
   * flags say.
   */
  Optional<Scaling> scaling(boolean images) {
    boolean given = flags.isGiven(INPUT_SCALE, INPUT_MEAN, INPUT_DEVIATION);
    if (content.normalizer() != null) {
      flags.refuse(file + ", which has a normalizer", INPUT_SCALE, INPUT_MEAN, INPUT_DEVIATION);
      return Optional.of(stored().inputs().get(0));
    }
    boolean pixels = images && (given || content.origin() == ModelFile.Origin.FOREIGN_ONNX);
    if (!given && !pixels) {
      return content.origin() == ModelFile.Origin.OWN_ONNX
              || content.origin() == ModelFile.Origin.FOREIGN_ONNX
          ? Optional.of(Scaling.NONE)
          : Optional.empty();
    }
    double[] means = numbers(INPUT_MEAN, 0);
    double[] deviations = numbers(INPUT_DEVIATION, 1);
    // Means above 1 are in the pixels' own units.
    double scale =
        Checks.positive(
            "--input-scale",
            flags
                .find(INPUT_SCALE)
                .orElse(
                    pixels
                            && Arrays.stream(means).allMatch(mean -> mean <= 1)
                            && Arrays.stream(deviations).allMatch(deviation -> deviation <= 1)
                        ? BRIGHTEST_PIXEL
                        : 1));
    if (pixels && !flags.has(INPUT_SCALE)) {
      console.line(
          "Giving the model pixels / "
              + (int) scale
              + ". If it expects others, give --input-scale, --input-mean and --input-deviation.");
    }
    int count = Math.max(means.length, deviations.length);
    Checks.that(
        means.length == deviations.length || Math.min(means.length, deviations.length) == 1,
        "--input-deviation",
        "as many numbers as --input-mean, or one",
        deviations.length);
    IntUnaryOperator channel = i -> images && isBgr() ? count - 1 - i : i;
    return Optional.of(
        new Scaling(
            IntStream.range(0, count)
                .map(channel)
                .mapToDouble(i -> scale * means[i % means.length])
                .toArray(),
            IntStream.range(0, count)
                .map(channel)
                .mapToDouble(
                    i ->
                        scale
                            * Checks.positive(
                                "--input-deviation", deviations[i % deviations.length]))
                .toArray()));
  }

  private double[] numbers(Setting<String> setting, double usual) {
    List<String> words =
        flags.find(setting).map(OwnModel::split).orElse(List.of(String.valueOf(usual)));
    Checks.that(
        words.stream()
            .allMatch(word -> word.matches("[-+]?(\\d+\\.?\\d*|\\.\\d+)([eE][-+]?\\d\\d?)?")),
        setting.flag(),
        "numbers with commas between",
        words);
    return words.stream().mapToDouble(Double::parseDouble).toArray();
  }

  Scalings stored() {
    return content.normalizer() == null
        ? Scalings.none(content.network())
        : Scalings.of(content.network(), content.normalizer());
  }

  /** For export, where a shape that is not known stays open. */
  public Description describe(Network network) throws IOException {
    if (content.card() != null) {
      return content.card().describe(network);
    }
    List<Integer> shape = imageShape(null);
    if (shape.isEmpty() && takesImages()) {
      console.line(
          "The model does not say its images' size. Give --image-shape, so that files can be"
              + " converted to it.");
    }
    return describe(network, shape, classes());
  }

  private boolean takesImages() {
    return PlanCompiler.describe(content.network()).inputs().get(0).sizes().size() == 3;
  }

  private Description describe(Network network, List<Integer> shape, List<String> classes) {
    boolean images = shape.size() == 3 || takesImages();
    Scaling scaling = scaling(images).orElse(null);
    if (scaling == null && images) {
      console.line(RAW_NOTE);
    }
    if (shape.size() == 3
        && shape.get(0) == 3
        && content.origin() == ModelFile.Origin.ZIP
        && !flags.has(CHANNEL_ORDER)) {
      console.line(COLOUR_NOTE);
    }
    List<Scaling> inputs = new ArrayList<>(stored().inputs());
    if (scaling != null && content.normalizer() == null) {
      inputs.set(
          0,
          new Scaling(
              scaling.means(),
              scaling.divisors(),
              takesImages() && PlanCompiler.unshaped(network).hasChannelsLast(0)));
    }
    return Description.of(
        network,
        new Scalings(inputs, stored().outputs()),
        classes,
        shape.isEmpty() ? List.of() : List.of(shape),
        isBgr());
  }

  /** The shape that the images at this place are converted to. It asks for what it cannot know. */
  public List<Integer> shapeFor(Path data) {
    ModelCard card = content.card();
    List<Integer> shape = card != null ? card.shape() : imageShape(data);
    if (shape.isEmpty() && !images(data).isEmpty()) {
      throw new InvalidDataException(
          file, "it does not say the size of its images, so give --image-shape, such as 3x224x224");
    }
    return shape;
  }

  /**
   * With a first part of labelled data, that stands in for a shape and for classes that nothing
   * else gives.
   */
  public Scoring scoring(List<Integer> shape, @Nullable Samples seen) {
    ModelCard card = content.card();
    if (card != null) {
      return Scoring.of(content.network(), card);
    }
    boolean own =
        seen != null
            && seen.shape().size() == 3
            && (shape.isEmpty() || (takesImages() && !flags.has(IMAGE_SHAPE)));
    Description model =
        describe(content.network(), own ? requireNonNull(seen).shape() : shape, classes());
    try {
      card = ModelCard.of(new StoredModel(model.signature(), model.plan(), List.of()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    List<String> labels = seen == null ? List.of() : seen.classes();
    if (classes().isEmpty() && !card.isRegression() && !card.classes().containsAll(labels)) {
      if (labels.size() != card.classes().size()) {
        throw new InvalidDataException(
            file,
            "it does not name its "
                + card.classes().size()
                + " classes, and the data has "
                + labels.size()
                + ", so give --classes");
      }
      console.line(
          "Taking the model's classes for the data's, in this order: "
              + String.join(", ", labels.subList(0, Math.min(labels.size(), 10)))
              + ". If they differ, give --classes.");
      card = card.withClasses(labels);
    }
    return Scoring.of(content.network(), card);
  }
}
