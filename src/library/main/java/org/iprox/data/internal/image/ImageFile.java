package org.iprox.data.internal.image;

import java.awt.image.BufferedImage;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.regex.Pattern;
import javax.imageio.ImageIO;
import javax.imageio.ImageReader;
import javax.imageio.stream.ImageInputStream;
import javax.imageio.stream.MemoryCacheImageInputStream;
import org.iprox.data.InvalidDataException;
import org.iprox.data.internal.Input;
import org.iprox.internal.ClassLoaders;
import org.iprox.runtime.internal.Picture;

/** Decodes one image file, whatever its name says. */
public final class ImageFile {
  private static final Pattern NAME =
      Pattern.compile(".*\\.(png|jpe?g|jfif|bmp|gif|tiff?|webp|heic|heif|avif|p[bgnp]m)");
  private static final long MOST_PIXELS = 120_000_000;

  static {
    // ImageIO looks for its plugins only once, and in a notebook that may have been before iprox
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

  public static Picture read(Path file) {
    return withReader(file, reader -> decode(file, reader)).upright(orientation(file));
  }

  /** Reads height and width from the header alone. */
  static List<Integer> size(Path file) {
    boolean transposed = orientation(file) >= 5;
    return withReader(
        file,
        reader ->
            transposed
                ? List.of(reader.getWidth(0), reader.getHeight(0))
                : List.of(reader.getHeight(0), reader.getWidth(0)));
  }

  private static Picture decode(Path file, ImageReader reader) throws IOException {
    List<String> warnings = new ArrayList<>();
    reader.addIIOReadWarningListener((source, warning) -> warnings.add(warning));
    BufferedImage image = reader.read(0);
    // The JPEG decoder only warns, and fills the rest in with grey.
    if (warnings.stream().anyMatch(warning -> warning.matches("(?is).*(truncated|premature).*"))) {
      throw new InvalidDataException(file, "the file is truncated");
    }
    return Picture.of(FloatImages.toBytes(file, image));
  }

  private interface Decoding<T> {
    T run(ImageReader reader) throws IOException;
  }

  private static <T> T withReader(Path file, Decoding<T> decoding) {
    return Input.from(
        file,
        () -> {
          try (InputStream bytes = new BufferedInputStream(Files.newInputStream(file));
              ImageInputStream in = new MemoryCacheImageInputStream(bytes)) {
            Iterator<ImageReader> readers = ImageIO.getImageReaders(in);
            if (!readers.hasNext()) {
              throw new InvalidDataException(
                  file, "it is not a PNG, JPEG, BMP, GIF, TIFF, WebP or PNM image");
            }
            ImageReader reader = readers.next();
            try {
              reader.setInput(in, false, true);
              // The library's TIFF reader would clip floats at 1, which the JDK's does not.
              if (readers.hasNext() && FloatImages.hasFloats(reader.getRawImageType(0))) {
                reader.dispose();
                reader = readers.next();
                in.seek(0);
                reader.setInput(in, false, true);
              }
              long pixels = (long) reader.getWidth(0) * reader.getHeight(0);
              if (pixels > MOST_PIXELS || pixels <= 0) {
                throw new InvalidDataException(
                    file,
                    "it claims %s by %s pixels, and the limit is 120 million"
                        .formatted(reader.getWidth(0), reader.getHeight(0)));
              }
              Input.requireMemory(file, pixels * 28);
              return decoding.run(reader);
            } catch (InvalidDataException e) {
              throw e;
            } catch (RuntimeException e) {
              // The JDK's decoders answer some damage with an unchecked exception.
              throw new IOException(e.toString(), e);
            } finally {
              reader.dispose();
            }
          }
        });
  }

  /** Cameras store the sensor's rows, and say in a JPEG's Exif block which way is up. */
  private static int orientation(Path file) {
    byte[] head =
        Input.from(
            file,
            () -> {
              try (InputStream in = Files.newInputStream(file)) {
                return in.readNBytes(1 << 14);
              }
            });
    int start = new String(head, StandardCharsets.ISO_8859_1).indexOf("Exif\0\0") + 6;
    if (start < 6 || head[0] != (byte) 0xff) {
      return 1;
    }
    try {
      ByteBuffer tiff = ByteBuffer.wrap(head).slice(start, head.length - start);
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
