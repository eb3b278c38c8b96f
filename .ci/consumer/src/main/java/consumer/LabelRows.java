package consumer;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.iprox.runtime.Predictor;

/** Prints the label that a predictor's file gives each row of a CSV file without quotes. */
public final class LabelRows {
  private LabelRows() {}

  public static void main(String[] args) throws IOException {
    Predictor predictor = Predictor.load(Path.of(args[0]));
    List<String> lines = Files.readAllLines(Path.of(args[1]));
    String[] names = lines.get(0).split(",");
    System.out.println("label");
    for (String line : lines.subList(1, lines.size())) {
      Map<String, String> row = new HashMap<>();
      for (String cell : line.split(",")) {
        row.put(names[row.size()], cell);
      }
      System.out.println(predictor.predict(row).label());
    }
  }
}
