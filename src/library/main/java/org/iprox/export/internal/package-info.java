/** The work behind compaction and the ONNX writer. Not for programs. */
@NullMarked
package org.iprox.export.internal;

import org.jspecify.annotations.NullMarked;
