/** Chooses a network's engine, and keeps engines between calls. */
@NullMarked
package org.iprox.engine.internal.choice;

import org.jspecify.annotations.NullMarked;
