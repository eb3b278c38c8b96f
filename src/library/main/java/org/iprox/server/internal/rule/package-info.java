/** The rules by which the server steps x. */
@NullMarked
package org.iprox.server.internal.rule;

import org.jspecify.annotations.NullMarked;
