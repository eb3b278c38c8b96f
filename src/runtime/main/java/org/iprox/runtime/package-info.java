/** Answers with a trained network and skips its zeros. It needs only the JDK. */
@NullMarked
package org.iprox.runtime;

import org.jspecify.annotations.NullMarked;
