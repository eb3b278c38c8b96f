/** The benchmark and its peers. Not API: anything here may change. */
@NullMarked
package org.iprox.bench.internal;

import org.jspecify.annotations.NullMarked;
