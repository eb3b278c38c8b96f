/** What a run keeps of its past: checkpoints, the history and the best epoch. */
@NullMarked
package org.iprox.train.internal.checkpoint;

import org.jspecify.annotations.NullMarked;
