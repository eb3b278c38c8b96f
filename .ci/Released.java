import java.awt.image.BufferedImage;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.iprox.runtime.Predictor;
import org.iprox.runtime.Values;

/** Calls each method of the first released predictor, on a model of digits and one of boxes. */
public final class Released {
  private Released() {}

  public static void main(String[] args) throws IOException {
    Predictor digits = Predictor.load(Path.of(args[0]));
    float[] pixels = new float[28 * 28];
    BufferedImage image = new BufferedImage(56, 56, BufferedImage.TYPE_INT_RGB);
    for (int row = 5; row < 23; row++) {
      pixels[row * 28 + 14] = 255;
      image.setRGB(28, 2 * row, 0xffffff);
    }
    Values output = digits.outputs(List.of(Values.of(pixels, 1, 1, 28, 28))).get(0);
    System.out.printf("%s %s %d%n", digits.classes(), digits.shape(), output.shape()[1]);
    System.out.printf(
        "%.3f %.3f %.3f%n",
        output.values()[1], digits.output(pixels)[1], digits.output(pixels, 1, 1, 28, 28)[7]);
    print(digits.predict(pixels));
    print(digits.predict(image));

    Path copy = Path.of(args[1] + ".copy");
    try (InputStream in = Files.newInputStream(Path.of(args[1]))) {
      Predictor.load(in).save(copy);
    }
    print(Predictor.load(copy).predict(Map.of("width", 3.5, "HEIGHT", "8")));
  }

  private static void print(Predictor.Prediction answer) {
    System.out.printf("%s %.3f %.3f%n", answer.label(), answer.probability(), answer.value());
  }
}
