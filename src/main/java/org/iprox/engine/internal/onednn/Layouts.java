package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.dnnl_a;
import static org.bytedeco.dnnl.global.dnnl.dnnl_aBcd16b;
import static org.bytedeco.dnnl.global.dnnl.dnnl_aBcd8b;
import static org.bytedeco.dnnl.global.dnnl.dnnl_ab;
import static org.bytedeco.dnnl.global.dnnl.dnnl_abc;
import static org.bytedeco.dnnl.global.dnnl.dnnl_abcd;
import static org.bytedeco.dnnl.global.dnnl.dnnl_abcde;
import static org.bytedeco.dnnl.global.dnnl.dnnl_abcdef;
import static org.bytedeco.dnnl.global.dnnl.dnnl_acb;
import static org.bytedeco.dnnl.global.dnnl.dnnl_acdb;
import static org.bytedeco.dnnl.global.dnnl.dnnl_f32;
import static org.bytedeco.dnnl.global.dnnl.dnnl_format_tag_any;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_equal;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_by_strides;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_by_tag;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_submemory;
import static org.iprox.internal.plan.UnsupportedException.unless;

import java.util.stream.IntStream;
import org.bytedeco.dnnl.dnnl_memory_desc_t;

/** Makes oneDNN's memory descriptors for floats. */
final class Layouts {
  private Layouts() {}

  /** Row-major, as DL4J keeps images, filters and (seen as output by input) dense weights. */
  static dnnl_memory_desc_t plain(long... dims) {
    unless(dims.length >= 1 && dims.length <= 6, "has an array of rank " + dims.length);
    return tagged(
        new int[] {dnnl_a, dnnl_ab, dnnl_abc, dnnl_abcd, dnnl_abcde, dnnl_abcdef}[dims.length - 1],
        dims);
  }

  static dnnl_memory_desc_t channelsLast(long... dims) {
    return dims.length == 3 || dims.length == 4
        ? tagged(dims.length == 3 ? dnnl_acb : dnnl_acdb, dims)
        : plain(dims);
  }

  /** Other sizes in the same blocks of channels, if they fill them, and else channels last. */
  static dnnl_memory_desc_t like(dnnl_memory_desc_t model, long channelDivisor, long... dims) {
    for (int block : new int[] {16, 8}) {
      int tag = block == 16 ? dnnl_aBcd16b : dnnl_aBcd8b;
      if (dims.length == 4
          && channelDivisor % block == 0
          && dnnl_memory_desc_equal(model, tagged(tag, dims(model))) != 0) {
        return tagged(tag, dims);
      }
    }
    return channelsLast(dims);
  }

  static dnnl_memory_desc_t strided(long[] dims, long... strides) {
    dnnl_memory_desc_t layout = new dnnl_memory_desc_t();
    Assembler.check(dnnl_memory_desc_init_by_strides(layout, dims.length, dims, dnnl_f32, strides));
    return layout;
  }

  static dnnl_memory_desc_t part(dnnl_memory_desc_t whole, long[] dims, long[] offsets) {
    dnnl_memory_desc_t layout = new dnnl_memory_desc_t();
    Assembler.check(dnnl_memory_desc_init_submemory(layout, whole, dims, offsets));
    return layout;
  }

  /** Leaves the choice to the primitive. */
  static dnnl_memory_desc_t any(long... dims) {
    return tagged(dnnl_format_tag_any, dims);
  }

  static dnnl_memory_desc_t tagged(int tag, long... dims) {
    dnnl_memory_desc_t layout = new dnnl_memory_desc_t();
    Assembler.check(dnnl_memory_desc_init_by_tag(layout, dims.length, dims, dnnl_f32, tag));
    return layout;
  }

  /** By row, column, sample and channel, for which oneDNN has no tag. */
  static dnnl_memory_desc_t byPixel(long... dims) {
    long pixel = dims[0] * dims[1];
    return strided(dims, dims[1], 1, dims[3] * pixel, pixel);
  }

  static boolean inBlocksOfEight(dnnl_memory_desc_t layout) {
    return layout.ndims() == 4
        && dnnl_memory_desc_equal(layout, tagged(dnnl_aBcd8b, dims(layout))) != 0;
  }

  static boolean padsChannels(dnnl_memory_desc_t layout) {
    return layout.padded_dims().get(1) > layout.dims().get(1);
  }

  /**
   * Takes the zeros that pad blocks of eight for channels. AVX2's masked stores, which skip them,
   * are slow.
   */
  static dnnl_memory_desc_t filled(dnnl_memory_desc_t layout) {
    if (!inBlocksOfEight(layout)) {
      return layout;
    }
    long[] dims = dims(layout);
    dims[1] = layout.padded_dims().get(1);
    return tagged(dnnl_aBcd8b, dims);
  }

  static long[] dims(dnnl_memory_desc_t layout) {
    return IntStream.range(0, layout.ndims()).mapToLong(axis -> layout.dims().get(axis)).toArray();
  }
}
