/** The layers that every back end shares. */
@NullMarked
package org.iprox.engine.internal.layers;

import org.jspecify.annotations.NullMarked;
