/** Reads CSV, ARFF and LIBSVM files, and turns their columns into inputs. */
@NullMarked
package org.iprox.data.internal.table;

import org.jspecify.annotations.NullMarked;
