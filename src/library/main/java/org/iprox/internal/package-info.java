/** What several packages share and none owns. Not API: anything here may change. */
@NullMarked
package org.iprox.internal;

import org.jspecify.annotations.NullMarked;
