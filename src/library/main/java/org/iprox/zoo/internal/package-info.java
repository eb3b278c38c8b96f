/** How models are stored and rewritten. Not API: anything here may change. */
@NullMarked
package org.iprox.zoo.internal;

import org.jspecify.annotations.NullMarked;
