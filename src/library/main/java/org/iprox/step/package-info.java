/** The mathematics: regularizers with their proximal operators, and schedules. */
@NullMarked
package org.iprox.step;

import org.jspecify.annotations.NullMarked;
