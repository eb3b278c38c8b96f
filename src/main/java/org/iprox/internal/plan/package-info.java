/** A network as a list of operations, which the oneDNN engine runs and the ONNX writer stores. */
@NullMarked
package org.iprox.internal.plan;

import org.jspecify.annotations.NullMarked;
