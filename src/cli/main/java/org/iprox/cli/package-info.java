/** Flags in, text out. */
@NullMarked
package org.iprox.cli;

import org.jspecify.annotations.NullMarked;
