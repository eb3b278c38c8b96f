/** The fused step. Not API: anything here may change. */
@NullMarked
package org.iprox.step.internal;

import org.jspecify.annotations.NullMarked;
