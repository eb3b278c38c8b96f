/** The engine that walks a plan, on one of the back ends. */
@NullMarked
package org.iprox.engine.internal.compiled;

import org.jspecify.annotations.NullMarked;
