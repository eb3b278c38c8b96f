/** The .iprox file, whose schema stands in docs/formats.md. */
@NullMarked
package org.iprox.runtime.internal.format;

import org.jspecify.annotations.NullMarked;
