/** Charts, CSV and HTML. Not API: anything here may change. */
@NullMarked
package org.iprox.report.internal;

import org.jspecify.annotations.NullMarked;
