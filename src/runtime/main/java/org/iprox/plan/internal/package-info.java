/** What a network computes: its operations, with their shapes and costs. It needs only the JDK. */
@NullMarked
package org.iprox.plan.internal;

import org.jspecify.annotations.NullMarked;
