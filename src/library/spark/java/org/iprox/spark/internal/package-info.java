/** The protocol between executors and the driver's server. Not API: anything here may change. */
@NullMarked
package org.iprox.spark.internal;

import org.jspecify.annotations.NullMarked;
