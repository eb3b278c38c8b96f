/** Reads an ONNX file into a DL4J graph. */
@NullMarked
package org.iprox.translate.internal.onnx;

import org.jspecify.annotations.NullMarked;
