package org.iprox.runtime.internal;

import org.iprox.plan.internal.Dims;

/** A node's result: by channel, sample and position, with room to spare at the end. */
final class Planes {
  final long[] dims;
  final int samples;
  final int channels;
  final int positions;
  final int count;
  final Buffer buffer;
  final float[] data;

  /** An array that results take turns in. */
  static final class Buffer {
    final float[] data;

    /** The last node that reads it. */
    int until;

    Buffer(int length) {
      data = new float[length];
    }
  }

  Planes(long[] dims, Buffer buffer) {
    this.dims = dims;
    this.buffer = buffer;
    data = buffer.data;
    samples = (int) dims[0];
    channels = (int) dims[1];
    positions = (int) Dims.positions(dims);
    count = channels * samples * positions;
  }

  /** The numbers of one channel. */
  int plane() {
    return samples * positions;
  }

  int at(int sample, int channel, int position) {
    return (channel * samples + sample) * positions + position;
  }

  /** The distance between neighbours along an axis. */
  int stride(int axis) {
    return axis == 0 ? positions : axis == 1 ? plane() : axis == dims.length - 1 ? 1 : width();
  }

  int width() {
    return dims.length > 2 ? (int) dims[dims.length - 1] : 1;
  }

  /** Takes its numbers from rows that lie so far apart. */
  void setChannels(float[] rows, int first, int stride) {
    int plane = plane();
    if (stride == plane) {
      System.arraycopy(rows, first, data, 0, count);
      return;
    }
    for (int channel = 0; channel < channels; channel++) {
      if (plane == 1) {
        data[channel] = rows[first + channel * stride];
      } else {
        System.arraycopy(rows, first + channel * stride, data, channel * plane, plane);
      }
    }
  }
}
