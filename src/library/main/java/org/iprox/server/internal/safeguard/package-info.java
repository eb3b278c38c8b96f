/** Keeps stale steps within the bounds under which they converge. */
@NullMarked
package org.iprox.server.internal.safeguard;

import org.jspecify.annotations.NullMarked;
