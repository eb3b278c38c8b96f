package org.iprox.internal;

/**
 * ND4J looks for its backend in the context class loader, which a notebook's kernel may not have
 * set.
 */
public final class ClassLoaders {
  private ClassLoaders() {}

  /** Returns the context class loader if it can see iprox, else iprox's own. */
  public static ClassLoader seeingIprox() {
    ClassLoader context = Thread.currentThread().getContextClassLoader();
    boolean sees =
        context != null
            && context.getResource(ClassLoaders.class.getName().replace('.', '/') + ".class")
                != null;
    return sees ? context : ClassLoaders.class.getClassLoader();
  }
}
