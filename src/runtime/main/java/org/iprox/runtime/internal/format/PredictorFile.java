package org.iprox.runtime.internal.format;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.zip.CRC32;
import java.util.zip.CheckedOutputStream;
import org.iprox.runtime.internal.Runner;
import org.iprox.runtime.internal.StoredModel;

/**
 * A predictor's file: a magic number, the format's version, the content's length, the content, and
 * a CRC-32 of all that.
 */
public final class PredictorFile {
  private static final long MAGIC = 0x4950524f584d444cL; // "IPROXMDL"
  private static final int FORMAT = 2;
  private static final int HEADER = Long.BYTES + 2 * Integer.BYTES;

  private PredictorFile() {}

  public static boolean isOne(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return hasMagic(in.readNBytes(Long.BYTES));
    }
  }

  private static boolean hasMagic(byte[] head) {
    return head.length >= Long.BYTES && ByteBuffer.wrap(head).getLong() == MAGIC;
  }

  public static void write(StoredModel model, OutputStream out) throws IOException {
    ByteArrayOutputStream content = new Version2Writer().write(model);
    CheckedOutputStream checked = new CheckedOutputStream(out, new CRC32());
    checked.write(
        ByteBuffer.allocate(HEADER).putLong(MAGIC).putInt(FORMAT).putInt(content.size()).array());
    content.writeTo(checked);
    out.write(
        ByteBuffer.allocate(Integer.BYTES).putInt((int) checked.getChecksum().getValue()).array());
  }

  /** {@code name} says in messages what was read. */
  public static StoredModel read(InputStream in, String name) throws IOException {
    try {
      return parse(in, name);
    } catch (OutOfMemoryError e) {
      throw new IOException(name + ": " + Runner.TOO_SMALL_HEAP + ".", e);
    }
  }

  private static StoredModel parse(InputStream in, String name) throws IOException {
    byte[] header = in.readNBytes(HEADER);
    require(
        hasMagic(header),
        name,
        "it is not an .iprox file; 'iprox export MODEL --out FILE.iprox' writes one");
    require(header.length == HEADER, name, "it is cut off");
    int format = ByteBuffer.wrap(header).getInt(Long.BYTES);
    int length = ByteBuffer.wrap(header).getInt(HEADER - Integer.BYTES);
    require(
        format >= 1 && format <= FORMAT,
        name,
        "it has format "
            + format
            + ", so it is damaged or from a newer iprox; this one reads up to format "
            + FORMAT);
    require(
        length > 0 && length < Runtime.getRuntime().maxMemory() / 3,
        name,
        "it claims " + length + " bytes, so it is damaged, or " + Runner.TOO_SMALL_HEAP);
    // This allocates only as much as there is to read.
    byte[] content = in.readNBytes(length);
    byte[] sum = in.readNBytes(Integer.BYTES);
    require(sum.length == Integer.BYTES, name, "it is cut off");
    CRC32 crc = new CRC32();
    crc.update(header);
    crc.update(content);
    require(
        (int) crc.getValue() == ByteBuffer.wrap(sum).getInt(),
        name,
        "it is damaged, as its checksum is wrong");
    try {
      FieldReader fields = new FieldReader(ByteBuffer.wrap(content));
      return (format == 1 ? new Version1Reader(fields).read() : new Version2Reader(fields).read())
          .checked();
    } catch (RuntimeException e) {
      throw new IOException(name + ": its content makes no sense (" + e + ").", e);
    }
  }

  private static void require(boolean holds, String name, String cause) throws IOException {
    if (!holds) {
      throw new IOException(name + ": " + cause + ".");
    }
  }
}
