/** Ties a DL4J network, with its updaters and listeners, to the server. */
@NullMarked
package org.iprox.train.internal.network;

import org.jspecify.annotations.NullMarked;
