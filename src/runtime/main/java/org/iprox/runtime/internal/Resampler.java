package org.iprox.runtime.internal;

import java.awt.image.BufferedImage;
import java.awt.image.ColorModel;
import java.awt.image.DataBuffer;
import java.awt.image.IndexColorModel;
import java.awt.image.Raster;
import java.util.Arrays;

/**
 * Reads a decoded image one row at a time into a picture of any size, so that a photo is never held
 * as floats.
 */
public final class Resampler {
  private final BufferedImage image;
  private final Raster raster;
  private final ColorModel model;
  private final int width;
  private final int bands;

  /**
   * What brings a sample to a level from 0 to 255, or 0 if the colour model has to convert each
   * pixel.
   */
  private final float scale;

  private final boolean wide;
  private final int channels;
  private final int[] packed;
  private final float[] samples;

  private Resampler(BufferedImage image) {
    this.image = image;
    raster = image.getRaster();
    model = image.getColorModel();
    width = image.getWidth();
    bands = raster.getNumBands();
    packed = new int[width];
    samples = new float[width * bands];
    int type = raster.getDataBuffer().getDataType();
    wide =
        isFloat(type)
            || type == DataBuffer.TYPE_SHORT
            || raster.getSampleModel().getSampleSize(0) > Short.SIZE;
    // getRGB takes grey values for linear light and would brighten them.
    boolean raw =
        !(model instanceof IndexColorModel)
            && (model.getNumColorComponents() == 1
                || (model.getColorSpace().isCS_sRGB()
                    && model.getPixelSize() == Byte.SIZE * bands));
    channels = (wide || raw) && model.getNumColorComponents() < 3 ? 1 : 3;
    scale = wide ? wideScale() : raw ? 255f / (float) ((1L << model.getComponentSize(0)) - 1) : 0;
  }

  static boolean isFloat(int type) {
    return type == DataBuffer.TYPE_FLOAT || type == DataBuffer.TYPE_DOUBLE;
  }

  /** Files of floats, or of long whole numbers, do not say their range. */
  private float wideScale() {
    float least = Float.POSITIVE_INFINITY;
    float most = Float.NEGATIVE_INFINITY;
    for (int y = 0; y < image.getHeight(); y++) {
      raster.getPixels(0, y, width, 1, samples);
      for (int i = 0; i < samples.length; i++) {
        least = i % bands < channels ? Math.min(least, samples[i]) : least;
        most = i % bands < channels ? Math.max(most, samples[i]) : most;
      }
    }
    if (!(least >= 0 && most <= 255) || model.getNumColorComponents() > 3) {
      throw new IllegalArgumentException(
          "its values range from "
              + least
              + " to "
              + most
              + ", but grey or RGB floats must range from 0 to 1 or to 255");
    }
    return most <= 1 ? 255 : 1;
  }

  /**
   * Each new pixel is the mean of the area that it covers. Transparent parts are laid over white,
   * as a viewer shows them.
   */
  public static Picture read(BufferedImage image, int height, int width) {
    return new Resampler(image).resample(height, width);
  }

  private Picture resample(int newHeight, int newWidth) {
    float[][] row = new float[channels][width];
    double[] line = new double[newWidth];
    double[] sums =
        new double[Math.multiplyExact(channels, Math.multiplyExact(newHeight, newWidth))];
    double down = (double) image.getHeight() / newHeight;
    double across = (double) width / newWidth;
    boolean grey = true;
    for (int y = 0; y < image.getHeight(); y++) {
      readRow(y, row);
      grey &= Arrays.equals(row[0], row[channels / 2]) && Arrays.equals(row[0], row[channels - 1]);
      for (int channel = 0; channel < channels; channel++) {
        narrow(row[channel], across, line);
        for (int target = (int) (y / down); target < newHeight && target * down < y + 1; target++) {
          double share = overlap(y, target * down, down);
          for (int x = 0, at = (channel * newHeight + target) * newWidth; x < newWidth; x++) {
            sums[at + x] += share * line[x];
          }
        }
      }
    }
    float[] values = new float[grey ? newHeight * newWidth : sums.length];
    for (int i = 0; i < values.length; i++) {
      values[i] = (float) (sums[i] / (down * across));
    }
    return new Picture(grey ? 1 : 3, newHeight, newWidth, values);
  }

  private static double overlap(int pixel, double from, double length) {
    return Math.min(pixel + 1, from + length) - Math.max(pixel, from);
  }

  private static void narrow(float[] row, double across, double[] line) {
    for (int target = 0; target < line.length; target++) {
      double left = target * across;
      int first = (int) left;
      int last = Math.min(row.length, (int) Math.ceil(left + across)) - 1;
      double sum =
          row[first] * overlap(first, left, across)
              + (last > first ? row[last] * overlap(last, left, across) : 0);
      for (int x = first + 1; x < last; x++) {
        sum += row[x];
      }
      line[target] = sum;
    }
  }

  private void readRow(int y, float[][] row) {
    if (scale == 0) {
      image.getRGB(0, y, width, 1, packed, 0, width);
    } else {
      raster.getPixels(0, y, width, 1, samples);
    }
    boolean translucent = !wide && model.hasAlpha();
    float opaque =
        translucent
            ? (float) ((1L << model.getComponentSize(model.getNumComponents() - 1)) - 1)
            : 1;
    for (int channel = 0; channel < channels; channel++) {
      for (int x = 0; x < width; x++) {
        float opacity =
            !translucent
                ? 1
                : scale == 0 ? (packed[x] >>> 24) / 255f : samples[x * bands + bands - 1] / opaque;
        float value =
            scale == 0
                ? (packed[x] >> (16 - 8 * channel)) & 0xff
                : samples[x * bands + channel] * scale;
        row[channel][x] =
            wide
                ? (float) Picture.level(value)
                : (scale != 0 && model.isAlphaPremultiplied() ? value : value * opacity)
                    + 255 * (1 - opacity);
      }
    }
  }
}
