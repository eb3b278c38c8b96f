/**
 * The drop-in DL4J updater, and a report on the zeros that it leaves.
 *
 * @serial exclude
 */
@NullMarked
package org.iprox.updater;

import org.jspecify.annotations.NullMarked;
