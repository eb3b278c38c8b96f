package org.iprox.data;

/**
 * The order of a colour image's planes.
 *
 * <pre>{@code
 * DataSplit photos = reader.read("photos").map(samples -> samples.inOrder(ChannelOrder.BGR)).standardized();
 * }</pre>
 */
public enum ChannelOrder {
  /** Red, green, blue, as iprox reads every image. */
  RGB,
  /**
   * Blue, green, red, as DataVec's {@code NativeImageLoader} and {@code ImageRecordReader} give
   * them.
   */
  BGR
}
