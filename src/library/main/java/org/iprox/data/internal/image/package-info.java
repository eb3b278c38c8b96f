/** Reads image files and sets of images. */
@NullMarked
package org.iprox.data.internal.image;

import org.jspecify.annotations.NullMarked;
