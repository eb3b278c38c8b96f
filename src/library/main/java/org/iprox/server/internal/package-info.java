/** Owns x: versions, snapshots and staleness. Knows no network, file or thread pool. Not API. */
@NullMarked
package org.iprox.server.internal;

import org.jspecify.annotations.NullMarked;
