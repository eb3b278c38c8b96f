/** Serves sparse networks. Tables need only {@code java.base}, and images {@code java.desktop}. */
@SuppressWarnings("module") // The library is built after this module.
module org.iprox.runtime {
  requires static transitive java.desktop;
  requires static jdk.management;
  requires static org.jspecify;

  exports org.iprox.runtime;
  exports org.iprox.kernel.internal to
      org.iprox;
  exports org.iprox.plan.internal to
      org.iprox;
  exports org.iprox.runtime.internal to
      org.iprox;
  exports org.iprox.runtime.internal.format to
      org.iprox;
}
