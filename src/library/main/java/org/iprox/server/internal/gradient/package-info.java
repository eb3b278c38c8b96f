/** A batch's gradients, and how they are read piece by piece. */
@NullMarked
package org.iprox.server.internal.gradient;

import org.jspecify.annotations.NullMarked;
