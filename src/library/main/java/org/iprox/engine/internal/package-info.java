/** The gradient at x for a batch, and a uniform view of DL4J's two kinds of network. Not API. */
@NullMarked
package org.iprox.engine.internal;

import org.jspecify.annotations.NullMarked;
