/** The reader of each file format. Not API: anything here may change. */
@NullMarked
package org.iprox.data.internal;

import org.jspecify.annotations.NullMarked;
