package org.iprox.runtime.internal;

import org.iprox.kernel.internal.Ending;
import org.iprox.kernel.internal.Lanes;
import org.iprox.kernel.internal.Product;
import org.iprox.kernel.internal.Tile;
import org.iprox.kernel.internal.Workspace;

/** Convolutions and dense layers on the vector kernels. */
record Convolutions(
    Lanes lanes, Product product, Planes input, Planes result, Ending ending, Workspace workspace) {
  /** The same product at each position. */
  Planes pointwise() {
    int plane = result.plane();
    for (int done = 0, most = Bands.bandLength(plane, result.channels);
        done < plane;
        done += most) {
      int first = done;
      int count = Math.min(most, plane - done);
      finish(
          product.inLanes(
              lanes,
              new Product.Staging(
                  lanes.roundUp(count),
                  new int[1],
                  (channel, to, at) ->
                      lanes.loops().copy(input.data, channel * plane + first, to, at, count)),
              count,
              workspace),
          first,
          count);
    }
    return result;
  }

  /** It takes so many samples at a time. */
  Planes convolve(Bands bands, int samples, boolean depthwise) {
    for (int sample = 0; sample < input.samples; sample += samples) {
      for (Bands.Band band : bands.all) {
        Product.Staging staging = bands.staging(band, input, sample, samples, lanes);
        int first = sample * result.positions + band.first();
        int count = samples * band.count();
        if (depthwise) {
          product.filter(
              lanes,
              staging,
              result.channels / input.channels,
              count,
              workspace,
              (row, sums, from) ->
                  finish(sums, from, row * result.plane() + first, count, first == 0));
        } else {
          finish(product.inLanes(lanes, staging, count, workspace), first, count);
        }
      }
    }
    return result;
  }

  private void finish(Tile tile, int first, int count) {
    for (int row = 0; row < result.channels; row++) {
      finish(
          tile.sums,
          tile.base + row * tile.stride,
          row * result.plane() + first,
          count,
          first == 0);
    }
  }

  /** Only the first band may run over, into what is written later. */
  private void finish(float[] sums, int from, int to, int count, boolean first) {
    int whole = first ? count : count / lanes.count() * lanes.count();
    lanes.loops().finish(sums, from, result.data, to, whole, ending);
    for (int i = whole; i < count; i++) {
      result.data[to + i] = ending.of(sums[from + i], to + i);
    }
  }
}
