/** What an imported network needs beyond the stock classes of DL4J. */
@NullMarked
package org.iprox.translate;

import org.jspecify.annotations.NullMarked;
