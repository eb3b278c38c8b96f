/** Finds the named data sets, and downloads them. */
@NullMarked
package org.iprox.data.internal.download;

import org.jspecify.annotations.NullMarked;
