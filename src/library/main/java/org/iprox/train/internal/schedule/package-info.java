/** Who computes which samples at which snapshot, and when the server steps. */
@NullMarked
package org.iprox.train.internal.schedule;

import org.jspecify.annotations.NullMarked;
