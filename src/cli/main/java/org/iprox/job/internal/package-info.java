/**
 * One run from typed settings: data, model, trainer and run folder. Not API: anything here may
 * change.
 */
@NullMarked
package org.iprox.job.internal;

import org.jspecify.annotations.NullMarked;
