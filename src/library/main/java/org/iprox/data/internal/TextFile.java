package org.iprox.data.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.Objects;
import org.iprox.data.InvalidDataException;
import org.jspecify.annotations.Nullable;

/** Finds a text file's encoding, and reads its lines. */
public final class TextFile implements Closeable {
  private static final int LONGEST_LINE = 1 << 26;
  private static final Charset LEGACY = Charset.forName("windows-1252");
  private static final char BYTE_ORDER_MARK = '\uFEFF';

  private final Path file;
  private final Charset charset;
  private final Reader reader;
  private final char[] buffer = new char[1 << 16];
  private int position;
  private int limit;
  private boolean afterReturn;
  private long line;

  public TextFile(Path file, Charset charset) throws IOException {
    this.file = file;
    this.charset = charset;
    this.reader = new InputStreamReader(Input.open(file), charset.newDecoder());
  }

  /** Trusts a byte-order mark, then the user, then valid UTF-8. */
  public static Charset detect(Path file, ReadOptions options) throws IOException {
    byte[] head;
    try (InputStream in = Input.open(file)) {
      head = in.readNBytes(4);
    }
    if (Arrays.equals(head, new byte[] {'P', 'K', 3, 4})) {
      throw new InvalidDataException(
          file, "it is a zip archive or a workbook, so unpack it or save it as CSV");
    }
    Charset marked = marked(head);
    if (marked != null) {
      return marked;
    }
    if (options.encoding() != null) {
      return options.encoding();
    }
    try (Reader text = new InputStreamReader(Input.open(file), UTF_8.newDecoder())) {
      text.skip(Runtime.getRuntime().maxMemory());
      return UTF_8;
    } catch (CharacterCodingException e) {
      requireLegacy(file);
      options
          .notes()
          .accept(
              file
                  + " is not UTF-8: reading it as Windows-1252. If labels look wrong, name its"
                  + " encoding with --encoding.");
      return LEGACY;
    }
  }

  /** Read in a code page, UTF-8 with a few stray bytes would have all its accents garbled. */
  private static void requireLegacy(Path file) throws IOException {
    long validOverInvalid = 0;
    try (Reader text = new InputStreamReader(Input.open(file), UTF_8)) {
      char[] piece = new char[1 << 16];
      for (int count = text.read(piece); count >= 0; count = text.read(piece)) {
        for (int i = 0; i < count; i++) {
          validOverInvalid += piece[i] == '\uFFFD' ? -1 : piece[i] > 127 ? 1 : 0;
        }
      }
    }
    if (validOverInvalid > 0) {
      throw new InvalidDataException(
          file,
          "it is mostly UTF-8 but has bytes that are not, so save it again or name its encoding"
              + " with --encoding");
    }
  }

  /** Decodes a small text file by its byte-order mark, or else as UTF-8. */
  public static String decode(byte[] bytes) {
    return new String(bytes, Objects.requireNonNullElse(marked(bytes), UTF_8))
        .replace(String.valueOf(BYTE_ORDER_MARK), "");
  }

  /** Without a mark, wide encodings still show by the zeros beside ASCII characters. */
  private static @Nullable Charset marked(byte[] head) {
    String hex = HexFormat.of().formatHex(head, 0, Math.min(4, head.length));
    if (hex.matches("(fffe|..00)0000")) {
      return Charset.forName("UTF-32LE");
    }
    if (hex.matches("0000(feff|00..)")) {
      return Charset.forName("UTF-32BE");
    }
    if (hex.matches("fffe.*|..00..00")) {
      return StandardCharsets.UTF_16LE;
    }
    if (hex.matches("feff.*|00..00..")) {
      return StandardCharsets.UTF_16BE;
    }
    return hex.startsWith("efbbbf") ? UTF_8 : null;
  }

  /** The number of the line that was read last, from 1. */
  public long line() {
    return line;
  }

  public @Nullable String readLine() throws IOException {
    StringBuilder text = new StringBuilder();
    line++;
    while (position < limit || fill()) {
      char next = buffer[position++];
      boolean secondHalf = afterReturn && next == '\n';
      afterReturn = next == '\r';
      if (next == 0) {
        throw new InvalidDataException(
            file + ", line " + line, "it holds binary data, not a table");
      }
      if (next == '\r' || (next == '\n' && !secondHalf)) {
        return text.toString();
      }
      // Control-Z ends a file in DOS.
      if (!secondHalf && next != BYTE_ORDER_MARK && next != 0x1a) {
        text.append(next);
      }
      if (text.length() > LONGEST_LINE) {
        throw new InvalidDataException(
            file + ", line " + line,
            "the line is over the limit of " + LONGEST_LINE + " characters");
      }
    }
    return text.isEmpty() ? null : text.toString();
  }

  private boolean fill() throws IOException {
    try {
      limit = reader.read(buffer);
    } catch (CharacterCodingException e) {
      throw new InvalidDataException(
          file,
          "it is not valid %s text after line %s, so name its encoding with --encoding"
              .formatted(charset, line - 1));
    }
    position = 0;
    return limit > 0;
  }

  @Override
  public void close() throws IOException {
    reader.close();
  }
}
