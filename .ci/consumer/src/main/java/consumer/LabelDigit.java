package consumer;

import java.awt.image.BufferedImage;
import java.io.IOException;
import java.nio.file.Path;
import org.iprox.runtime.Predictor;

/** Draws a seven, and prints what the predictor in the given file takes it for. */
public final class LabelDigit {
  private LabelDigit() {}

  public static void main(String[] args) throws IOException {
    BufferedImage seven = new BufferedImage(28, 28, BufferedImage.TYPE_INT_RGB);
    for (int along = 0; along < 15; along++) {
      for (int across = 0; across < 3; across++) {
        seven.setRGB(6 + along, 7 + across, 0xffffff);
        seven.setRGB(18 - along / 2 + across, 9 + along, 0xffffff);
      }
    }
    System.out.println(Predictor.load(Path.of(args[0])).predict(seven).label());
  }
}
