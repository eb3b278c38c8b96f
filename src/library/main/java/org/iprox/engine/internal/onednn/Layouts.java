package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.dnnl_aBcd16b;
import static org.bytedeco.dnnl.global.dnnl.dnnl_aBcd8b;
import static org.bytedeco.dnnl.global.dnnl.dnnl_ab;
import static org.bytedeco.dnnl.global.dnnl.dnnl_ba;
import static org.bytedeco.dnnl.global.dnnl.dnnl_f32;
import static org.bytedeco.dnnl.global.dnnl.dnnl_format_tag_any;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_equal;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_get_size;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_by_strides;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_by_tag;
import static org.bytedeco.dnnl.global.dnnl.dnnl_success;

import java.util.stream.IntStream;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.plan.internal.UnsupportedException;

/** Makes oneDNN's memory descriptors for floats, and for bfloat16. */
final class Layouts {
  private Layouts() {}

  /** One of oneDNN's own formats. */
  record Described(dnnl_memory_desc_t layout) implements Format {
    @Override
    public long[] dims() {
      return IntStream.range(0, layout.ndims())
          .mapToLong(axis -> layout.dims().get(axis))
          .toArray();
    }

    @Override
    public long floats() {
      return (dnnl_memory_desc_get_size(layout) + Float.BYTES - 1) / Float.BYTES;
    }
  }

  static void check(int status) {
    UnsupportedException.unless(
        status == dnnl_success, "has a size or shape that oneDNN refuses (status " + status + ")");
  }

  static dnnl_memory_desc_t of(Format format) {
    if (format instanceof Described own) {
      return own.layout();
    }
    dnnl_memory_desc_t layout = new dnnl_memory_desc_t();
    check(
        dnnl_memory_desc_init_by_strides(
            layout, format.dims().length, format.dims(), dnnl_f32, ((Strides) format).strides()));
    return layout;
  }

  static boolean isSame(Format one, Format other) {
    return dnnl_memory_desc_equal(of(one), of(other)) != 0;
  }

  static dnnl_memory_desc_t plain(long... dims) {
    return of(Strides.plain(dims));
  }

  /** Other sizes in the same blocks of channels, if they fill them, and else channels last. */
  static Format like(Format model, long channelDivisor, long... dims) {
    for (int block : new int[] {16, 8}) {
      int tag = block == 16 ? dnnl_aBcd16b : dnnl_aBcd8b;
      if (dims.length == 4
          && channelDivisor % block == 0
          && isSame(model, new Described(tagged(tag, model.dims())))) {
        return new Described(tagged(tag, dims));
      }
    }
    return Strides.channelsLast(dims);
  }

  /** Leaves the choice to the primitive. */
  static dnnl_memory_desc_t any(long... dims) {
    return anyOf(dnnl_f32, dims);
  }

  static dnnl_memory_desc_t anyOf(int type, long... dims) {
    return typed(dnnl_format_tag_any, type, dims);
  }

  static dnnl_memory_desc_t withoutGaps(Matrix matrix, int type) {
    return typed(matrix.transposed() ? dnnl_ba : dnnl_ab, type, matrix.rows(), matrix.columns());
  }

  static Memory of(Matrix matrix) {
    return new Memory(
        new Strides(
            new long[] {matrix.rows(), matrix.columns()},
            matrix.transposed() ? 1 : matrix.stride(),
            matrix.transposed() ? matrix.stride() : 1),
        matrix.data());
  }

  static dnnl_memory_desc_t tagged(int tag, long... dims) {
    return typed(tag, dnnl_f32, dims);
  }

  static dnnl_memory_desc_t typed(int tag, int type, long... dims) {
    dnnl_memory_desc_t layout = new dnnl_memory_desc_t();
    check(dnnl_memory_desc_init_by_tag(layout, dims.length, dims, type, tag));
    return layout;
  }

  static boolean padsChannels(Format format) {
    return of(format).padded_dims().get(1) > format.dims()[1];
  }
}
