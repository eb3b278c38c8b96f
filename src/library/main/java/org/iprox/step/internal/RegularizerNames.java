package org.iprox.step.internal;

import java.io.IOException;
import java.lang.ref.WeakReference;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.iprox.internal.ClassLoaders;
import org.jspecify.annotations.Nullable;
import org.nd4j.shade.jackson.annotation.JsonTypeInfo;
import org.nd4j.shade.jackson.databind.DatabindContext;
import org.nd4j.shade.jackson.databind.JavaType;
import org.nd4j.shade.jackson.databind.jsontype.impl.TypeIdResolverBase;

/**
 * Names a regularizer's class in JSON, and finds it again. Jackson alone asks only the context
 * class loader, which does not see the classes of a single-file program or of a notebook.
 */
public final class RegularizerNames extends TypeIdResolverBase {
  private static final Map<String, WeakReference<Class<?>>> WRITTEN = new ConcurrentHashMap<>();

  private Class<?> expected = Object.class;

  @Override
  public void init(JavaType base) {
    expected = base.getRawClass();
  }

  @Override
  public JsonTypeInfo.Id getMechanism() {
    return JsonTypeInfo.Id.CLASS;
  }

  @Override
  public String idFromValue(Object value) {
    return idFromValueAndType(value, value.getClass());
  }

  @Override
  public String idFromValueAndType(@Nullable Object value, Class<?> type) {
    WRITTEN.put(type.getName(), new WeakReference<>(type));
    return type.getName();
  }

  @Override
  public JavaType typeFromId(DatabindContext context, String name) throws IOException {
    WeakReference<Class<?>> written = WRITTEN.get(name);
    Class<?> type = written == null ? null : written.get();
    if (type == null) {
      type = search(name);
    }
    if (!expected.isAssignableFrom(type)) {
      throw new IOException(name + " is not a " + expected.getSimpleName());
    }
    return context.constructType(type);
  }

  private static Class<?> search(String name) throws IOException {
    List<ClassLoader> callers =
        StackWalker.getInstance(StackWalker.Option.RETAIN_CLASS_REFERENCE)
            .walk(
                frames ->
                    frames
                        .map(frame -> frame.getDeclaringClass().getClassLoader())
                        .filter(Objects::nonNull)
                        .toList());
    IOException missing = new IOException("the regularizer " + name + " is not on the class path");
    for (ClassLoader loader :
        Stream.concat(Stream.of(ClassLoaders.seeingIprox()), callers.stream())
            .distinct()
            .toList()) {
      try {
        return Class.forName(name, false, loader);
      } catch (ClassNotFoundException e) {
        missing.addSuppressed(e);
      }
    }
    throw missing;
  }
}
