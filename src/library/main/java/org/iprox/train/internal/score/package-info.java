/** Losses, errors and confusion on data that is not trained on. */
@NullMarked
package org.iprox.train.internal.score;

import org.jspecify.annotations.NullMarked;
