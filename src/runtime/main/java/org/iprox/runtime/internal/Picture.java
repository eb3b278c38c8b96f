package org.iprox.runtime.internal;

import java.awt.image.BufferedImage;
import java.awt.image.ColorModel;
import java.awt.image.IndexColorModel;
import java.awt.image.Raster;
import java.util.Arrays;
import java.util.List;
import java.util.Set;

/** An image as planes of values from 0 to 255: one plane if grey, else red, green and blue. */
public final class Picture {
  private final int channels;
  private final int height;
  private final int width;
  private final float[] values;

  public Picture(int channels, int height, int width, float[] values) {
    this.channels = channels;
    this.height = height;
    this.width = width;
    this.values = values;
  }

  /** Transparent parts are laid over white, as a viewer shows them. */
  public static Picture of(BufferedImage image) {
    int size = image.getWidth() * image.getHeight();
    ColorModel model = image.getColorModel();
    // getRGB takes grey values for linear light and would brighten them.
    boolean rawGrey = model.getNumColorComponents() == 1 && !(model instanceof IndexColorModel);
    float[] values = new float[rawGrey ? size : 3 * size];
    Raster raster = image.getRaster();
    for (int i = 0; i < size; i++) {
      int x = i % image.getWidth();
      int y = i / image.getWidth();
      int argb = rawGrey && !model.hasAlpha() ? -1 : image.getRGB(x, y);
      float opacity = (argb >>> 24) / 255f;
      for (int channel = 0; channel < values.length / size; channel++) {
        float value =
            rawGrey
                ? raster.getSample(x, y, 0) * 255f / ((1L << model.getComponentSize(0)) - 1)
                : (argb >> (16 - 8 * channel)) & 0xff;
        values[channel * size + i] = value * opacity + 255 * (1 - opacity);
      }
    }
    boolean grey =
        rawGrey
            || (Arrays.equals(values, 0, size, values, size, 2 * size)
                && Arrays.equals(values, 0, size, values, 2 * size, 3 * size));
    return new Picture(
        grey ? 1 : 3,
        image.getHeight(),
        image.getWidth(),
        grey ? Arrays.copyOf(values, size) : values);
  }

  public List<Integer> shape() {
    return List.of(channels, height, width);
  }

  public float[] values() {
    return values;
  }

  /** The values as whole numbers from 0 to 255. */
  public byte[] levels() {
    byte[] pixels = new byte[values.length];
    for (int i = 0; i < pixels.length; i++) {
      pixels[i] = (byte) level(values[i]);
    }
    return pixels;
  }

  /** The levels in a model's shape and order of colours. */
  public float[] toSample(List<Integer> shape, boolean bgr) {
    if (shape.size() != 3 || (shape.get(0) != 1 && shape.get(0) != 3)) {
      throw new IllegalArgumentException(
          "The model takes samples of the shape " + shape + ", not images.");
    }
    float[] fitted = withShape(shape).values;
    int plane = shape.get(1) * shape.get(2);
    float[] sample = new float[fitted.length];
    for (int i = 0; i < sample.length; i++) {
      sample[i] =
          (float) level(fitted[bgr ? (shape.get(0) - 1 - i / plane) * plane + i % plane : i]);
    }
    return sample;
  }

  public BufferedImage toImage() {
    BufferedImage image = new BufferedImage(width, height, BufferedImage.TYPE_INT_RGB);
    int plane = channels == 1 ? 0 : height * width;
    for (int i = 0; i < height * width; i++) {
      image.setRGB(
          i % width,
          i / width,
          level(values[i]) << 16 | level(values[plane + i]) << 8 | level(values[2 * plane + i]));
    }
    return image;
  }

  public Picture withShape(List<Integer> shape) {
    return resized(shape.get(1), shape.get(2)).withChannels(shape.get(0));
  }

  public Picture withChannels(int wanted) {
    if (wanted == channels) {
      return this;
    }
    int size = height * width;
    float[] converted = new float[wanted * size];
    for (int i = 0; i < converted.length; i++) {
      // The luma weights of ITU-R BT.601.
      converted[i] =
          channels == 1
              ? values[i % size]
              : 0.299f * values[i % size]
                  + 0.587f * values[size + i % size]
                  + 0.114f * values[2 * size + i % size];
    }
    return new Picture(wanted, height, width, converted);
  }

  /** Each new pixel is the mean of the area that it covers. */
  public Picture resized(int newHeight, int newWidth) {
    if (newHeight == height && newWidth == width) {
      return this;
    }
    float[] result = new float[channels * newHeight * newWidth];
    double down = (double) height / newHeight;
    double across = (double) width / newWidth;
    for (int i = 0; i < result.length; i++) {
      int channel = i / (newHeight * newWidth);
      int line = i / newWidth % newHeight;
      double top = line * down;
      double left = (i % newWidth) * across;
      double sum = 0;
      for (int y = (int) top; y < Math.min(height, top + down); y++) {
        for (int x = (int) left; x < Math.min(width, left + across); x++) {
          sum +=
              values[(channel * height + y) * width + x]
                  * (Math.min(y + 1, top + down) - Math.max(y, top))
                  * (Math.min(x + 1, left + across) - Math.max(x, left));
        }
      }
      result[i] = (float) (sum / (down * across));
    }
    return new Picture(channels, newHeight, newWidth, result);
  }

  /** Applies an Exif orientation, 1 to 8. */
  public Picture upright(int orientation) {
    if (orientation == 1) {
      return this;
    }
    boolean transposed = orientation >= 5;
    boolean flipX = Set.of(2, 3, 7, 8).contains(orientation);
    boolean flipY = Set.of(3, 4, 6, 7).contains(orientation);
    float[] result = new float[values.length];
    for (int i = 0; i < values.length; i++) {
      int x = flipX ? width - 1 - i % width : i % width;
      int y = flipY ? height - 1 - i / width % height : i / width % height;
      result[
              i / (height * width) * height * width
                  + (transposed ? x * height + y : y * width + x)] =
          values[i];
    }
    return new Picture(channels, transposed ? width : height, transposed ? height : width, result);
  }

  private static int level(float value) {
    return Math.max(0, Math.min(255, Math.round(value)));
  }
}
