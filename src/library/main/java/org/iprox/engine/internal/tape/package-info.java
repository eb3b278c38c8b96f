/**
 * What a compiled program is assembled from: native memory, steps, and the record of its backward
 * pass.
 */
@NullMarked
package org.iprox.engine.internal.tape;

import org.jspecify.annotations.NullMarked;
