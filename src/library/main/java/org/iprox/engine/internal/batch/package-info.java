/** Minibatches, as the engines take them. */
@NullMarked
package org.iprox.engine.internal.batch;

import org.jspecify.annotations.NullMarked;
