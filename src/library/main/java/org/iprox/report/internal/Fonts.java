package org.iprox.report.internal;

import java.awt.Font;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The bundled font, so that charts look alike everywhere and need none installed. */
public final class Fonts {
  private static final String RESOURCE = "/com/formdev/flatlaf/fonts/inter/Inter-Regular.otf";
  private static final String CONFIGURATION = "sun.awt.fontconfig";
  private static boolean ignoreInstalled;
  private static @Nullable Font font;

  private Fonts() {}

  /** For a program that draws nothing else: then no broken font set-up can matter. */
  public static synchronized void ignoreInstalled() {
    ignoreInstalled = true;
  }

  static synchronized Font sized(float points) {
    if (font == null) {
      try (InputStream in = Fonts.class.getResourceAsStream(RESOURCE)) {
        if (in == null) {
          throw new IllegalStateException(
              "Plots need com.formdev:flatlaf-fonts-inter:4.1 and org.knowm.xchart:xchart:3.8.8 on"
                  + " the class path.");
        }
        Path file = temporary(".otf");
        Files.write(file, in.readAllBytes());
        if (System.getProperty("os.name").equals("Linux")
            && System.getProperty(CONFIGURATION) == null
            && (ignoreInstalled || !anyInstalled())) {
          configure(file);
        }
        font = Font.createFont(Font.TRUETYPE_FONT, file.toFile());
      } catch (IOException | java.awt.FontFormatException e) {
        throw new IllegalStateException("the bundled font does not load: " + e.getMessage(), e);
      }
    }
    return font.deriveFont(points);
  }

  private static boolean anyInstalled() throws IOException {
    Path folder = Path.of("/usr/share/fonts");
    if (!Files.isDirectory(folder)) {
      return false;
    }
    try (Stream<Path> files = Files.walk(folder)) {
      return files.anyMatch(Files::isRegularFile);
    }
  }

  /**
   * Java's font system fails to start if fontconfig knows no font, unless it has a file like this.
   */
  private static void configure(Path fontFile) throws IOException {
    Path configuration = temporary(".properties");
    StringBuilder text =
        new StringBuilder(
            "version=1\nsequence.allfonts=default\nfilename.Inter=" + fontFile + "\n");
    for (String family : List.of("serif", "sansserif", "monospaced", "dialog", "dialoginput")) {
      for (String style : List.of("plain", "bold", "italic", "bolditalic")) {
        text.append(family).append('.').append(style).append(".default=Inter\n");
      }
    }
    Files.writeString(configuration, text);
    System.setProperty(CONFIGURATION, configuration.toString());
  }

  private static Path temporary(String suffix) throws IOException {
    Path file = Files.createTempFile("iprox-font", suffix);
    file.toFile().deleteOnExit();
    return file;
  }
}
