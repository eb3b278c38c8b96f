package org.iprox.runtime.internal;

import org.iprox.kernel.internal.Product;
import org.iprox.plan.internal.Dims;
import org.jspecify.annotations.Nullable;

/**
 * A layer's result for one shape of input: by channel, sample and position, with room to spare at
 * the end.
 */
final class Planes {
  final long[] dims;
  final int samples;
  final int channels;
  final int positions;
  final int count;
  final Buffer buffer;
  final float[] data;

  /** By sample and step, if the steps have one. */
  float @Nullable [] mask;

  /** An array, with the number of layers that have yet to read it. */
  static final class Buffer {
    final float[] data;
    int readers;

    Buffer(int length) {
      data = new float[length + Product.SLACK];
    }
  }

  Planes(long[] dims, Buffer buffer) {
    this.dims = dims;
    this.buffer = buffer;
    data = buffer.data;
    samples = (int) dims[0];
    channels = (int) dims[1];
    positions = (int) Dims.positions(dims);
    count = Dims.count(dims);
  }

  /** The numbers of one channel. */
  int plane() {
    return samples * positions;
  }

  int at(int sample, int channel, int position) {
    return (channel * samples + sample) * positions + position;
  }

  /** The place of a sample's number, counted in row-major order. */
  int at(int sample, int index) {
    return at(sample, index / positions, index % positions);
  }

  int width() {
    return dims.length > 2 ? (int) dims[dims.length - 1] : 1;
  }
}
