/** Ready models and problems, and a trained model that knows its inputs and classes. */
@NullMarked
package org.iprox.zoo;

import org.jspecify.annotations.NullMarked;
