package org.iprox.runtime.internal;

import java.awt.image.BufferedImage;
import java.io.ByteArrayInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.Callable;
import javax.imageio.ImageIO;
import javax.imageio.ImageReader;
import javax.imageio.ImageTypeSpecifier;
import javax.imageio.stream.ImageInputStream;
import javax.imageio.stream.MemoryCacheImageInputStream;

/**
 * An image file's bytes. Training and serving both read them here, with whatever decoders ImageIO
 * has. Bytes that are no image get an {@link IllegalArgumentException} with the cause.
 */
public final class EncodedImage {
  private static final long MOST_PIXELS = 120_000_000;

  /** An Exif block lies within this many bytes of a JPEG's start. */
  private static final int HEAD = 1 << 17;

  private final byte[] bytes;
  private final int orientation;

  private interface Decoding<T> {
    T run(ImageReader reader) throws IOException;
  }

  public EncodedImage(byte[] bytes) {
    this.bytes = bytes;
    orientation = orientation();
  }

  /** The upright height and width, from the header alone. */
  public List<Integer> size() throws IOException {
    return withReader(
        reader ->
            orientation >= 5
                ? List.of(reader.getWidth(0), reader.getHeight(0))
                : List.of(reader.getHeight(0), reader.getWidth(0)));
  }

  /** The upright picture at this size. */
  public Picture read(int height, int width) throws IOException {
    BufferedImage image = withReader(EncodedImage::decode);
    return (orientation >= 5
            ? Resampler.read(image, /* height= */ width, /* width= */ height)
            : Resampler.read(image, height, width))
        .upright(orientation);
  }

  private static BufferedImage decode(ImageReader reader) throws IOException {
    long pixels = (long) reader.getWidth(0) * reader.getHeight(0);
    if (pixels * Integer.BYTES > Runtime.getRuntime().maxMemory() / 4 * 3) {
      throw new IllegalArgumentException(
          "it claims " + pixels + " pixels, over the limit of three quarters of Java's heap");
    }
    List<String> warnings = new ArrayList<>();
    reader.addIIOReadWarningListener((source, warning) -> warnings.add(warning));
    BufferedImage image = unchecked(() -> reader.read(0));
    // The JPEG decoder only warns, and fills the rest in with grey.
    if (warnings.stream().anyMatch(warning -> warning.matches("(?is).*(truncated|premature).*"))) {
      throw new EOFException("the file is truncated");
    }
    return image;
  }

  /** The JDK's decoders answer some damage with an unchecked exception. */
  private static <T> T unchecked(Callable<T> decoding) throws IOException {
    try {
      return decoding.call();
    } catch (IOException e) {
      throw e;
    } catch (Exception e) {
      throw new IOException(e.toString(), e);
    }
  }

  private <T> T withReader(Decoding<T> decoding) throws IOException {
    try (ImageInputStream in = new MemoryCacheImageInputStream(new ByteArrayInputStream(bytes))) {
      Iterator<ImageReader> readers = ImageIO.getImageReaders(in);
      if (!readers.hasNext()) {
        throw new IllegalArgumentException(
            "it is not a PNG, JPEG, BMP, GIF or TIFF image, nor a WebP or PNM one with its decoder"
                + " on the class path");
      }
      ImageReader reader = unchecked(() -> choose(readers, in));
      try {
        List<Integer> sides = unchecked(() -> List.of(reader.getWidth(0), reader.getHeight(0)));
        if ((long) sides.get(0) * sides.get(1) > MOST_PIXELS || Collections.min(sides) <= 0) {
          throw new IllegalArgumentException(
              "it claims "
                  + sides.get(0)
                  + " by "
                  + sides.get(1)
                  + " pixels, and the limit is 120 million");
        }
        return decoding.run(reader);
      } finally {
        reader.dispose();
      }
    }
  }

  /** TwelveMonkeys' TIFF reader would clip floats at 1, which the JDK's does not. */
  private static ImageReader choose(Iterator<ImageReader> readers, ImageInputStream in)
      throws IOException {
    ImageReader reader = readers.next();
    reader.setInput(in, false, true);
    ImageTypeSpecifier type = readers.hasNext() ? reader.getRawImageType(0) : null;
    if (type == null || !Resampler.isFloat(type.getSampleModel().getDataType())) {
      return reader;
    }
    reader.dispose();
    in.seek(0);
    return choose(readers, in);
  }

  /** Cameras store the sensor's rows, and say in a JPEG's Exif block which way is up. */
  private int orientation() {
    int length = bytes.length > 0 && bytes[0] == (byte) 0xff ? Math.min(bytes.length, HEAD) : 0;
    int start = new String(bytes, 0, length, StandardCharsets.ISO_8859_1).indexOf("Exif\0\0") + 6;
    if (start < 6) {
      return 1;
    }
    try {
      ByteBuffer tiff = ByteBuffer.wrap(bytes).slice(start, bytes.length - start);
      tiff.order(tiff.get(0) == 'I' ? ByteOrder.LITTLE_ENDIAN : ByteOrder.BIG_ENDIAN);
      int directory = tiff.getInt(4);
      for (int i = 0; i < tiff.getShort(directory); i++) {
        int entry = directory + 2 + 12 * i;
        if (tiff.getShort(entry) == 0x0112) {
          return tiff.getShort(entry + 8) > 8 ? 1 : Math.max(1, tiff.getShort(entry + 8));
        }
      }
      return 1;
    } catch (IndexOutOfBoundsException e) {
      return 1;
    }
  }
}
