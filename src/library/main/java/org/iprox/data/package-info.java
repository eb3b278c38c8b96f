/**
 * Files to samples: IDX, CIFAR-10, folders of images, and CSV.
 *
 * @serial exclude
 */
@NullMarked
package org.iprox.data;

import org.jspecify.annotations.NullMarked;
