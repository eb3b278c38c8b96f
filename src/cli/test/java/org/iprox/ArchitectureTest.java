package org.iprox;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.iprox.cli.Main;
import org.iprox.runtime.Predictor;
import org.iprox.updater.InertialProx;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ArchitectureTest {
  private static final JavaClasses MAIN =
      new ClassFileImporter()
          .importUrls(
              Stream.of(Predictor.class, InertialProx.class, Main.class)
                  .map(type -> type.getProtectionDomain().getCodeSource().getLocation())
                  .toList());

  /**
   * From the bottom up. Packages of one level may not use those further right or further down this
   * list.
   */
  private static final List<String> ORDER =
      List.of(
          "plan",
          "kernel",
          "runtime",
          "internal",
          "translate",
          "step",
          "updater",
          "server",
          "engine",
          "train",
          "data",
          "zoo",
          "export",
          "report",
          "spark",
          "job",
          "study",
          "bench",
          "cli");

  private static final Pattern IMPORT =
      Pattern.compile("(?m)^import (?:static )?([a-z0-9.]+\\.\\w+)");

  /** By class, what its source imports. The compiled class shows no import that is unused. */
  private static Map<String, List<String>> imports() throws IOException {
    Map<String, List<String>> imports = new TreeMap<>();
    try (Stream<Path> files = Files.walk(Path.of("src"))) {
      for (Path file :
          files
              .filter(
                  path ->
                      path.toString().endsWith(".java")
                          && !path.getName(2).toString().endsWith("test"))
              .toList()) {
        String name =
            file.subpath(4, file.getNameCount())
                .toString()
                .replace(File.separatorChar, '.')
                .replace(".java", "");
        imports.put(
            name,
            IMPORT
                .matcher(Files.readString(file))
                .results()
                .map(found -> found.group(1))
                .filter(imported -> !imported.equals(name))
                .toList());
      }
    }
    assertThat(imports).containsKey(InertialProx.class.getName());
    return imports;
  }

  /**
   * Released signatures tie the first two groups together: an updater makes its hook, and samples
   * their split.
   */
  private static final List<String> TIED =
      List.of(
          "org.iprox.updater.",
          "org.iprox.data.Sample",
          "org.iprox.data.DataSplit",
          "org.iprox.engine.internal.batch.");

  private static String node(JavaClass type) {
    String outermost = type.getName().replaceFirst("\\$.*", "");
    // The operations and their visitor name each other, in however many files they stand.
    if (outermost.matches("org.iprox.plan.internal.\\w*Op")) {
      return "operations";
    }
    return outermost.equals("org.iprox.data.DataSplit")
        ? TIED.get(1)
        : TIED.stream().filter(outermost::startsWith).findFirst().orElse(outermost);
  }

  @Test
  void thePredictor_needsOnlyTheJdk() {
    String[] own = packages(List.of("kernel", "plan", "runtime"));
    noClasses()
        .that()
        .resideInAnyPackage(own)
        .should()
        .dependOnClassesThat(
            JavaClass.Predicates.resideOutsideOfPackages(own)
                .and(
                    JavaClass.Predicates.resideOutsideOfPackages(
                        "java..",
                        "javax.imageio..",
                        "jdk..",
                        "com.sun.management..",
                        "org.jspecify..",
                        "")))
        .check(MAIN);
  }

  @Test
  void classes_useEachOtherInNoCircle() {
    Map<String, Set<String>> left = new TreeMap<>();
    for (JavaClass type : MAIN) {
      type.getDirectDependenciesFromSelf().stream()
          .map(use -> node(use.getTargetClass().getBaseComponentType()))
          .filter(used -> !used.equals(node(type)))
          .forEach(left.computeIfAbsent(node(type), unused -> new HashSet<>())::add);
    }
    // What imports none of the rest, or is imported by none, lies on no circle.
    for (int before = -1; before != left.size(); ) {
      before = left.size();
      left.values().removeIf(imported -> imported.stream().noneMatch(left::containsKey));
      left.keySet()
          .retainAll(left.values().stream().flatMap(Set::stream).collect(Collectors.toSet()));
    }
    assertThat(left.keySet()).isEmpty();
  }

  @Test
  void fileReading_knowsNoneOfTheTrainersTypes() {
    noClasses()
        .that()
        .resideInAPackage("org.iprox.data.internal..")
        .or()
        .haveSimpleName("DataReader")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage("org.iprox.train..", "org.iprox.engine..")
        .check(MAIN);
  }

  @Test
  void publicClasses_haveAnExampleInTheirJavadoc() throws IOException {
    try (Stream<Path> files =
        Stream.concat(
            Files.walk(Path.of("src/runtime/main/java")),
            Files.walk(Path.of("src/library/main/java")))) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        String[] parts = Files.readString(file).split("(?m)^public ", 2);
        if (parts.length == 2
            && !parts[0].matches("(?s).*package org.iprox[\\w.]*\\.(internal|cli)\\b.*")) {
          assertThat(parts[0]).as(file.toString()).contains("<pre>{@code");
        }
      }
    }
  }

  private static String[] packages(List<String> names) {
    return names.stream().map(name -> "org.iprox." + name + "..").toArray(String[]::new);
  }

  @Test
  void imports_runDownwardsOnly() {
    for (int level = 1; level < ORDER.size(); level++) {
      noClasses()
          .that()
          .resideInAnyPackage(packages(ORDER.subList(0, level)))
          .should()
          .dependOnClassesThat()
          .resideInAnyPackage(packages(ORDER.subList(level, ORDER.size())))
          .check(MAIN);
    }
  }

  @Test
  void server_knowsNoNetworkFileOrThreadPool() {
    noClasses()
        .that()
        .resideInAPackage("org.iprox.server..")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(
            "org.deeplearning4j..", "java.nio.file..", "java.net..", "java.util.concurrent..")
        .check(MAIN);
  }

  @ParameterizedTest
  @CsvSource({
    "picocli,cli",
    "org.knowm,report",
    "ai.onnxruntime,bench",
    "org.apache.spark,spark",
    "org.bytedeco.dnnl,engine.internal.onednn",
    "org.deeplearning4j.parallelism,bench"
  })
  void optionalDependency_staysInItsPackage(String dependency, String owner) throws IOException {
    imports()
        .forEach(
            (name, imported) ->
                assertThat(
                        name.startsWith("org.iprox." + owner + ".")
                            || imported.stream().noneMatch(each -> each.startsWith(dependency)))
                    .as("%s imports nothing of %s", name, dependency)
                    .isTrue());
    noClasses()
        .that()
        .resideOutsideOfPackage("org.iprox." + owner + "..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage(dependency + "..")
        .check(MAIN);
  }
}
