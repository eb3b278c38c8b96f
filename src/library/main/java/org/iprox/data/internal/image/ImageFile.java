package org.iprox.data.internal.image;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.regex.Pattern;
import javax.imageio.ImageIO;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.Row;
import org.iprox.internal.ClassLoaders;
import org.iprox.runtime.internal.EncodedImage;
import org.iprox.runtime.internal.Picture;

/** Decodes one image file, whatever its name says. */
public final class ImageFile {
  private static final Pattern NAME =
      Pattern.compile(".*\\.(png|jpe?g|jfif|bmp|gif|tiff?|webp|heic|heif|avif|p[bgnp]m)");

  private static final int PART = 128;

  static { // ImageIO looks for its plugins only once, and in a notebook that may have been before
    // iprox
    // was loaded.
    Thread thread = Thread.currentThread();
    ClassLoader context = thread.getContextClassLoader();
    thread.setContextClassLoader(ClassLoaders.seeingIprox());
    ImageIO.scanForPlugins();
    thread.setContextClassLoader(context);
  }

  private ImageFile() {}

  /** Includes kinds that cannot be decoded, so that they are refused and not skipped. */
  public static boolean named(Path file) {
    return NAME.matcher(Input.lowerName(file)).matches();
  }

  /** Lists the images under a folder. */
  public static List<Path> under(Path folder) {
    return Input.files(folder, 8).stream().filter(ImageFile::named).toList();
  }

  /** At its own size. */
  public static Picture read(Path file) {
    List<Integer> size = size(file);
    Input.requireMemory(file, 40L * size.get(0) * size.get(1));
    return read(file, size.get(0), size.get(1));
  }

  public static Picture read(Path file, int height, int width) {
    return decoding(file, () -> new EncodedImage(Files.readAllBytes(file)).read(height, width));
  }

  /** The raw values of a sample of this shape. */
  public static float[] sample(Path file, List<Integer> shape) {
    if (shape.size() != 3) {
      throw new InvalidDataException(
          file, "the model takes rows of " + shape.get(0) + " features, not images");
    }
    return read(file, shape.get(1), shape.get(2)).toSample(shape.get(0), false);
  }

  /** The image, or the images under the folder. */
  public static List<Path> at(Path path) {
    List<Path> images = Files.isDirectory(path) ? under(path) : List.of(path);
    if (images.isEmpty()) {
      throw new InvalidDataException(path, "it holds no images");
    }
    return images;
  }

  public static List<Integer> size(Path file) {
    return decoding(file, () -> new EncodedImage(Files.readAllBytes(file)).size());
  }

  private static <T> T decoding(Path file, Input.Reading<T> reading) {
    Input.requireMemory(file, 2 * Input.from(file, () -> Files.size(file)));
    return Input.from(
        file,
        () -> {
          try {
            return reading.read();
          } catch (IllegalArgumentException e) {
            throw new InvalidDataException(file, String.valueOf(e.getMessage()));
          }
        });
  }

  /**
   * Reads samples of this shape, some at a time and on as many cores as the heap has room for
   * photos.
   */
  public static void forEachPart(
      List<Path> files, List<Integer> shape, BiConsumer<List<Path>, List<Row>> action) {
    boolean roomy =
        Runtime.getRuntime().maxMemory() / Runtime.getRuntime().availableProcessors() > 1 << 28;
    for (int first = 0, end; first < files.size(); first = end) {
      // The first part is small, so that its answers come at once.
      end = Math.min(files.size(), first + Math.min(PART, first + PART / 8));
      List<Path> part = files.subList(first, end);
      action.accept(
          part,
          (roomy ? part.parallelStream() : part.stream())
              .map(file -> Row.of(sample(file, shape)))
              .toList());
    }
  }
}
