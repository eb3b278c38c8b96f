/** The back end on oneDNN's kernels, for x86. */
@NullMarked
package org.iprox.engine.internal.onednn;

import org.jspecify.annotations.NullMarked;
