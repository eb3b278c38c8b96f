/** The machinery behind the trainer. Not API: anything here may change. */
@NullMarked
package org.iprox.train.internal;

import org.jspecify.annotations.NullMarked;
