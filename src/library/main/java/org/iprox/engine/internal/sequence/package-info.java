/** The layers on words and time steps, which both back ends use. */
@NullMarked
package org.iprox.engine.internal.sequence;

import org.jspecify.annotations.NullMarked;
