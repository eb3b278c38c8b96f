/**
 * The same server and step, with workers on Spark executors. Built by the Maven profile {@code
 * spark}.
 */
@NullMarked
package org.iprox.spark;

import org.jspecify.annotations.NullMarked;
