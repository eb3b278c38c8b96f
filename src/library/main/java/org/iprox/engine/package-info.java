/** What computes gradients: the choice of engine for a network, or a user's own objective. */
@NullMarked
package org.iprox.engine;

import org.jspecify.annotations.NullMarked;
