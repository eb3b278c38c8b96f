/** The back end that needs only OpenBLAS and Java. */
@NullMarked
package org.iprox.engine.internal.portable;

import org.jspecify.annotations.NullMarked;
