/** Turns a DL4J configuration into a plan. It is the one place that knows DL4J's layer classes. */
@NullMarked
package org.iprox.translate.internal;

import org.jspecify.annotations.NullMarked;
