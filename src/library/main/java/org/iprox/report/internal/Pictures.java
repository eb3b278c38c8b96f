package org.iprox.report.internal;

import java.awt.image.BufferedImage;
import java.awt.image.DataBufferInt;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;

/** Draws samples and weights. */
public final class Pictures {
  /** Of one unit. More would be too small to see. */
  public static final int MOST_WEIGHTS = 4096;

  private static final int SAMPLE_PIXELS = 128;
  private static final int ROW_PIXELS = 720;
  private static final int LARGEST_CELL = 18;
  private static final int GAP = 8;

  private Pictures() {}

  /** Draws a sample of one or three channels, with its range spread from black to white. */
  public static BufferedImage of(float[] values, List<Integer> shape) {
    DoubleSummaryStatistics range =
        IntStream.range(0, values.length).mapToDouble(i -> values[i]).summaryStatistics();
    int height = shape.get(1);
    int width = shape.get(2);
    int step = (Math.max(height, width) - 1) / SAMPLE_PIXELS + 1;
    BufferedImage image =
        new BufferedImage(
            (width - 1) / step + 1, (height - 1) / step + 1, BufferedImage.TYPE_INT_RGB);
    for (int y = 0; y < height; y += step) {
      for (int x = 0; x < width; x += step) {
        int colour = 0;
        for (int channel = 0; channel < 3; channel++) {
          float value = values[(channel % shape.get(0) * height + y) * width + x];
          colour =
              colour << 8
                  | (int) (255 * (value - range.getMin()) / (range.getMax() - range.getMin()));
        }
        image.setRGB(x / step, y / step, colour);
      }
    }
    return image;
  }

  /** Draws the weights as tiles of this size. Even the smallest weight can be told from a zero. */
  public static BufferedImage ofWeights(Vec weights, int width, int height) {
    int tiles = weights.length() / (width * height);
    int cell = Math.max(1, Math.min(LARGEST_CELL, ROW_PIXELS / (Math.min(tiles, 8) * width)));
    int tileWidth = width * cell + GAP;
    int tileHeight = height * cell + GAP;
    int abreast = Math.min(tiles, Math.max(1, (ROW_PIXELS + 8 * GAP) / tileWidth));
    BufferedImage image =
        new BufferedImage(
            abreast * tileWidth + GAP,
            ((tiles - 1) / abreast + 1) * tileHeight + GAP,
            BufferedImage.TYPE_INT_RGB);
    int[] pixels = ((DataBufferInt) image.getRaster().getDataBuffer()).getData();
    Arrays.fill(pixels, 0xdddddd);
    double largest = Arrays.stream(weights.doubles()).map(Math::abs).max().orElse(0);
    for (int i = 0; i < weights.length(); i++) {
      int tile = i / (width * height);
      int left = GAP + tile % abreast * tileWidth + i % width * cell;
      int top = GAP + tile / abreast * tileHeight + i / width % height * cell;
      for (int y = top; y < top + cell; y++) {
        Arrays.fill(
            pixels,
            y * image.getWidth() + left,
            y * image.getWidth() + left + cell,
            colour(weights.get(i), largest));
      }
    }
    return image;
  }

  private static int colour(double weight, double largest) {
    double strength = weight == 0 ? 0 : 0.2 + 0.8 * Math.abs(weight) / largest;
    int full = weight > 0 ? 0x0072b2 : 0xd55e00;
    int colour = 0;
    for (int shift = 0; shift < 24; shift += 8) {
      colour |= (int) (255 - strength * (255 - (full >> shift & 0xff))) << shift;
    }
    return colour;
  }
}
