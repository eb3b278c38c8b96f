/**
 * Pictures and pages of a run. They need XChart and the Inter font, which are optional
 * dependencies.
 */
@NullMarked
package org.iprox.report;

import org.jspecify.annotations.NullMarked;
