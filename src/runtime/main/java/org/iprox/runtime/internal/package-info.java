/** A predictor's file, its card, and how a plan runs on the heap. */
@NullMarked
package org.iprox.runtime.internal;

import org.jspecify.annotations.NullMarked;
