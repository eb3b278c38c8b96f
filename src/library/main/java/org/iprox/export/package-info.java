/** Turns a trained network into a smaller one, and into an ONNX file. */
@NullMarked
package org.iprox.export;

import org.jspecify.annotations.NullMarked;
