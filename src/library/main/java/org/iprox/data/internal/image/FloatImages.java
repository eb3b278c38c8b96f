package org.iprox.data.internal.image;

import java.awt.image.BufferedImage;
import java.awt.image.DataBuffer;
import java.awt.image.Raster;
import java.nio.file.Path;
import java.util.DoubleSummaryStatistics;
import java.util.stream.IntStream;
import javax.imageio.ImageTypeSpecifier;
import org.iprox.data.InvalidDataException;
import org.iprox.internal.Vec;
import org.iprox.runtime.internal.Picture;
import org.jspecify.annotations.Nullable;

/**
 * Brings images whose samples are floats, or long whole numbers, to levels from 0 to 255. Such
 * files do not say their range.
 */
final class FloatImages {
  private FloatImages() {}

  static BufferedImage toBytes(Path file, BufferedImage image) {
    Raster raster = image.getRaster();
    int type = raster.getDataBuffer().getDataType();
    if (!isFloat(type)
        && type != DataBuffer.TYPE_SHORT
        && raster.getSampleModel().getSampleSize(0) <= Short.SIZE) {
      return image;
    }
    int channels = image.getColorModel().getNumColorComponents() < 3 ? 1 : 3;
    int size = image.getWidth() * image.getHeight();
    float[] values = new float[channels * size];
    for (int channel = 0; channel < channels; channel++) {
      System.arraycopy(
          raster.getSamples(0, 0, image.getWidth(), image.getHeight(), channel, (float[]) null),
          0,
          values,
          channel * size,
          size);
    }
    DoubleSummaryStatistics range =
        IntStream.range(0, values.length).mapToDouble(i -> values[i]).summaryStatistics();
    if (!(range.getMin() >= 0 && range.getMax() <= 255)
        || image.getColorModel().getNumColorComponents() > 3) {
      throw new InvalidDataException(
          file,
          "its values range from %s to %s, but grey or RGB floats must range from 0 to 1 or to 255"
              .formatted((float) range.getMin(), (float) range.getMax()));
    }
    Vec.of(values).scale(range.getMax() <= 1 ? 255 : 1);
    return new Picture(channels, image.getHeight(), image.getWidth(), values).toImage();
  }

  static boolean hasFloats(@Nullable ImageTypeSpecifier type) {
    return type != null && isFloat(type.getSampleModel().getDataType());
  }

  private static boolean isFloat(int type) {
    return type == DataBuffer.TYPE_FLOAT || type == DataBuffer.TYPE_DOUBLE;
  }
}
