/** Training on a parameter server: workers, epochs, listeners and checkpoints. */
@NullMarked
package org.iprox.train;

import org.jspecify.annotations.NullMarked;
