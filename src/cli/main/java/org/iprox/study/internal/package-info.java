/** The paper's studies. Not API: anything here may change. */
@NullMarked
package org.iprox.study.internal;

import org.jspecify.annotations.NullMarked;
