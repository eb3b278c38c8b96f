package org.iprox.spark.internal;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.iprox.internal.Vec;
import org.iprox.server.internal.BatchGradient;
import org.iprox.server.internal.Snapshot;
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

  static byte[] request(Set<Integer> partitions, @Nullable Piece done, BatchGradient gradient) {
    byte[] request =
        new byte
            [Integer.BYTES * partitions.size()
                + (int) (done == null ? HEADER_BYTES : bytes(gradient.sum))];
    ByteBuffer out = wrap(request);
    out.putInt(partitions.size());
    partitions.forEach(out::putInt);
    out.put((byte) (done == null ? 0 : 1));
    if (done != null) {
      done.write(out);
      put(out.putInt(gradient.version).putDouble(gradient.lossSum), gradient.sum);
    }
    return request;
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
    get(in, into.sum);
  }

  static ByteBuffer work(Piece piece, Snapshot snapshot) {
    ByteBuffer out = wrap(new byte[(int) bytes(snapshot.weights)]).put(WORK);
    piece.write(out);
    put(out.putInt(snapshot.version).putInt(snapshot.epoch), snapshot.weights);
    return out;
  }

  static Piece readWork(ByteBuffer in, Snapshot into) {
    Piece piece = Piece.read(in);
    into.version = in.getInt();
    into.epoch = in.getInt();
    get(in, into.weights);
    return piece;
  }

  private static void put(ByteBuffer out, Vec vector) {
    if (vector.wide()) {
      out.asDoubleBuffer().put(vector.doubles());
    } else {
      out.asFloatBuffer().put(vector.floats());
    }
  }

  private static void get(ByteBuffer in, Vec vector) {
    if (vector.wide()) {
      in.asDoubleBuffer().get(vector.doubles());
    } else {
      in.asFloatBuffer().get(vector.floats());
    }
  }
}
