/** Arithmetic that training and inference share. It needs only the JDK. */
@NullMarked
package org.iprox.kernel.internal;

import org.jspecify.annotations.NullMarked;
