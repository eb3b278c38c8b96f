package org.iprox.spark.internal;

import java.nio.Buffer;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.iprox.internal.Ranges;
import org.iprox.internal.Vec;
import org.iprox.server.internal.Snapshot;
import org.iprox.server.internal.gradient.BatchGradient;
import org.iprox.server.internal.gradient.Rows;
import org.jspecify.annotations.Nullable;

/**
 * The two messages. A request names the partitions that its task holds, and may carry a gradient. A
 * reply is a signal, or a piece of work with a snapshot.
 */
final class Messages {
  static final byte WORK = 0;
  static final byte WAIT = 1;
  static final byte DONE = 2;

  /** The driver is busy, and the task is to come back for its reply. */
  static final byte LATER = 3;

  private static final int HEADER_BYTES = 64;

  private Messages() {}

  /** A range of one partition's shuffled samples. */
  record Piece(int partition, int from, int to) {
    void write(ByteBuffer out) {
      out.putInt(partition).putInt(from).putInt(to);
    }

    static Piece read(ByteBuffer in) {
      return new Piece(in.getInt(), in.getInt(), in.getInt());
    }
  }

  static ByteBuffer wrap(byte[] bytes) {
    return ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN);
  }

  static long bytes(Vec vector) {
    return HEADER_BYTES + (long) vector.length() * (vector.wide() ? Double.BYTES : Float.BYTES);
  }

  static ByteBuffer signal(byte kind) {
    return wrap(new byte[] {kind});
  }

  /** Of a table with listed rows, only those travel. */
  static byte[] request(Set<Integer> partitions, @Nullable Piece done, BatchGradient gradient) {
    List<Rows> tables =
        gradient.rows.stream()
            .filter(rows -> Rows.areFew(rows.indices().length, rows.height()))
            .sorted(Comparator.comparingInt(Rows::offset))
            .toList();
    long saved =
        tables.stream()
            .mapToLong(
                rows ->
                    (long) (rows.height() - rows.indices().length) * rows.width()
                        - rows.indices().length
                        - 4)
            .sum();
    byte[] request =
        new byte
            [Integer.BYTES * partitions.size()
                + (int) (done == null ? HEADER_BYTES : bytes(gradient.sum) - saved * Float.BYTES)];
    ByteBuffer out = wrap(request);
    out.putInt(partitions.size());
    partitions.forEach(out::putInt);
    out.put((byte) (done == null ? 0 : 1));
    if (done != null) {
      done.write(out);
      out.putInt(gradient.version).putDouble(gradient.lossSum).putInt(tables.size());
      gradient.rows.stream()
          .filter(rows -> !tables.contains(rows))
          .forEach(rows -> rows.unpack(gradient.sum));
      gradient.rows = tables;
      for (Rows rows : tables) {
        out.putInt(rows.offset())
            .putInt(rows.height())
            .putInt(rows.width())
            .putInt(rows.indices().length);
        Arrays.stream(rows.indices()).forEach(out::putInt);
        put(out, gradient.sum, rows.offset(), rows.packedEnd());
      }
      between(tables, gradient.sum, (from, to) -> put(out, gradient.sum, from, to));
    }
    return request;
  }

  private static void between(List<Rows> tables, Vec vector, Ranges.Span span) {
    int done = 0;
    for (Rows rows : tables) {
      span.run(done, rows.offset());
      done = rows.end();
    }
    span.run(done, vector.length());
  }

  static List<Integer> readPartitions(ByteBuffer in) {
    return IntStream.generate(in::getInt).limit(in.getInt()).boxed().toList();
  }

  /** Of the gradient that is next to be read. */
  static int peekVersion(ByteBuffer in) {
    return in.getInt(in.position());
  }

  static @Nullable Piece readDone(ByteBuffer in) {
    return in.get() == 0 ? null : Piece.read(in);
  }

  static void readGradient(ByteBuffer in, Piece done, BatchGradient into) {
    into.samples = done.to() - done.from();
    into.version = in.getInt();
    into.lossSum = in.getDouble();
    into.rows = new ArrayList<>();
    for (int left = in.getInt(); left > 0; left--) {
      Rows rows = new Rows(in.getInt(), in.getInt(), in.getInt(), new int[in.getInt()]);
      Arrays.setAll(rows.indices(), i -> in.getInt());
      get(in, into.sum, rows.offset(), rows.packedEnd());
      into.rows.add(rows);
    }
    between(into.rows, into.sum, (from, to) -> get(in, into.sum, from, to));
  }

  static ByteBuffer work(Piece piece, Snapshot snapshot) {
    ByteBuffer out = wrap(new byte[(int) bytes(snapshot.weights)]).put(WORK);
    piece.write(out);
    put(
        out.putInt(snapshot.version).putInt(snapshot.epoch),
        snapshot.weights,
        0,
        snapshot.weights.length());
    return out;
  }

  static Piece readWork(ByteBuffer in, Snapshot into) {
    Piece piece = Piece.read(in);
    into.version = in.getInt();
    into.epoch = in.getInt();
    get(in, into.weights, 0, into.weights.length());
    return piece;
  }

  private static void put(ByteBuffer out, Vec vector, int from, int to) {
    vector.store(view(out, vector, to - from), 0, from, to - from);
  }

  private static void get(ByteBuffer in, Vec vector, int from, int to) {
    vector.load(view(in, vector, to - from), 0, from, to - from);
  }

  /** The next so many numbers, which it passes. */
  private static Buffer view(ByteBuffer bytes, Vec vector, int count) {
    Buffer view = vector.wide() ? bytes.asDoubleBuffer() : bytes.asFloatBuffer();
    bytes.position(bytes.position() + count * (vector.wide() ? Double.BYTES : Float.BYTES));
    return view;
  }
}
