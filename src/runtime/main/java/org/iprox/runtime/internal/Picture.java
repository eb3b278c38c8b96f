package org.iprox.runtime.internal;

import java.awt.image.BufferedImage;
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

  /** The levels with so many channels, in a model's order of colours. */
  public float[] toSample(int wanted, boolean bgr) {
    float[] rounded = new float[values.length];
    for (int i = 0; i < rounded.length; i++) {
      rounded[i] = (float) level(values[i]);
    }
    float[] fitted = new Picture(channels, height, width, rounded).withChannels(wanted).values;
    int plane = height * width;
    float[] sample = new float[fitted.length];
    for (int i = 0; i < sample.length; i++) {
      sample[i] = (float) level(fitted[bgr ? (wanted - 1 - i / plane) * plane + i % plane : i]);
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

  static int level(float value) {
    return Math.max(0, Math.min(255, Math.round(value)));
  }
}
