/** Computing by DL4J's own layers, on a private copy of the network. */
@NullMarked
package org.iprox.engine.internal.dl4j;

import org.jspecify.annotations.NullMarked;
