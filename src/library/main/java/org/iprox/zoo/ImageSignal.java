package org.iprox.zoo;

import java.awt.image.BufferedImage;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.util.List;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.download.NamedData;
import org.iprox.data.internal.image.ImageFile;
import org.iprox.internal.Checks;
import org.iprox.internal.Vec;
import org.iprox.runtime.internal.EncodedImage;
import org.iprox.runtime.internal.Picture;
import org.iprox.runtime.internal.Resampler;

/**
 * A grey or colour image as a signal of length 1, and the way back to a picture.
 *
 * <pre>{@code
 * ImageSignal image = ImageSignal.read("phantom").resized(1000);
 * PhaseRetrieval problem = PhaseRetrieval.of(image.values(), 3000, 1);
 * }</pre>
 */
public final class ImageSignal {
  private static final int GAP = 4;
  private static final int SMALLEST_SHOWN = 256;

  private final Picture picture;

  private ImageSignal(Picture picture) {
    this.picture = picture;
  }

  /**
   * Reads the bundled {@code phantom} (94 × 138) or {@code photograph} (196 × 196), or an image
   * file.
   */
  public static ImageSignal read(String nameOrPath) {
    if (!nameOrPath.equals("phantom") && !nameOrPath.equals("photograph")) {
      Picture picture = ImageFile.read(Path.of(nameOrPath));
      if (Vec.of(picture.values()).norm() == 0) {
        throw new InvalidDataException(
            nameOrPath, "the image is all black, so there is nothing to measure");
      }
      return new ImageSignal(picture);
    }
    return Input.from(
        nameOrPath,
        () -> {
          try (InputStream in = NamedData.bundled("images/" + nameOrPath + ".png")) {
            return new ImageSignal(whole(new EncodedImage(in.readAllBytes())));
          }
        });
  }

  /** Returns the image scaled, in proportion, to about this many values. */
  public ImageSignal resized(int dimension) {
    double factor = Math.sqrt((double) Checks.atLeast("dimension", 1, dimension) / dimension());
    List<Integer> shape = picture.shape();
    return new ImageSignal(
        Resampler.read(
                picture.toImage(),
                (int) Math.max(1, Math.round(shape.get(1) * factor)),
                (int) Math.max(1, Math.round(shape.get(2) * factor)))
            .withChannels(shape.get(0)));
  }

  /** Returns the number of values: pixels times channels. */
  public int dimension() {
    return picture.values().length;
  }

  /** Returns the values, scaled to length 1. */
  public float[] values() {
    return scaled(picture.values(), 1 / length());
  }

  /**
   * Draws the original on the left and an estimate of {@link #values} on the right, enlarged if
   * small.
   */
  public BufferedImage beside(float[] estimate) {
    Checks.that(
        estimate.length == dimension(),
        "the estimate's length",
        String.valueOf(dimension()),
        estimate.length);
    List<Integer> shape = picture.shape();
    double sign = Vec.of(estimate).dot(Vec.of(picture.values())) < 0 ? -1 : 1;
    List<BufferedImage> halves =
        List.of(
            picture.toImage(),
            new Picture(shape.get(0), shape.get(1), shape.get(2), scaled(estimate, sign * length()))
                .toImage());
    int zoom = Math.max(1, SMALLEST_SHOWN / Math.max(shape.get(1), shape.get(2)));
    int width = shape.get(2) * zoom;
    BufferedImage both =
        new BufferedImage(2 * width + GAP, shape.get(1) * zoom, BufferedImage.TYPE_INT_RGB);
    for (int y = 0; y < both.getHeight(); y++) {
      for (int x = 0; x < both.getWidth(); x++) {
        int within = x % (width + GAP);
        both.setRGB(
            x,
            y,
            within < width
                ? halves.get(x / (width + GAP)).getRGB(within / zoom, y / zoom)
                : 0xffffff);
      }
    }
    return both;
  }

  private double length() {
    return Vec.of(picture.values()).norm();
  }

  private static float[] scaled(float[] values, double factor) {
    Vec copy = Vec.of(values.clone());
    copy.scale(factor);
    return copy.floats();
  }

  @Override
  public String toString() {
    return "ImageSignal(shape=" + picture.shape() + ")";
  }

  private static Picture whole(EncodedImage image) throws IOException {
    return image.read(image.size().get(0), image.size().get(1));
  }
}
