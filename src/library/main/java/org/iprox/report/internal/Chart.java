package org.iprox.report.internal;

import java.awt.BasicStroke;
import java.awt.Color;
import java.awt.Font;
import java.awt.Graphics2D;
import java.awt.image.BufferedImage;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import javax.imageio.ImageIO;
import javax.imageio.stream.ImageOutputStream;
import javax.imageio.stream.MemoryCacheImageOutputStream;
import org.iprox.internal.Vec;
import org.knowm.xchart.XYChart;
import org.knowm.xchart.XYSeries;
import org.knowm.xchart.style.Styler;
import org.knowm.xchart.style.XYStyler;
import org.knowm.xchart.style.markers.SeriesMarkers;

/** One chart, drawn by XChart. */
public final class Chart {
  private static final int WIDTH = 560;
  private static final int HEIGHT = 360;
  private static final int MOST_MARKERS = 20;

  /** Okabe and Ito's colours, which stay distinct for colour-blind readers. */
  private static final int[] COLOURS = {0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9};

  private static final int[] GREYS = {0x000000, 0x707070, 0xb8b8b8};

  private final String title;
  private final String xLabel;
  private final List<Curve> curves = new ArrayList<>();
  private boolean logX;
  private boolean logY;

  private enum Look {
    LINE,
    REFERENCE,
    BARS,
    POINTS
  }

  private record Curve(String name, Vec x, Vec y, Look look) {}

  public Chart(String title, String xLabel) {
    this.title = title;
    this.xLabel = xLabel;
  }

  public boolean hasCurves() {
    return !curves.isEmpty();
  }

  public String title() {
    return title;
  }

  public Chart line(String name, double[] x, double[] y) {
    return add(name, x, y, Look.LINE);
  }

  /** A dashed curve to compare with. */
  public Chart reference(String name, double[] x, double[] y) {
    return add(name, x, y, Look.REFERENCE);
  }

  /** A bar for each whole number from 0. */
  Chart bars(double[] heights) {
    double[] x =
        IntStream.range(0, 4 * heights.length)
            .mapToDouble(i -> (i >> 2) + (i % 4 < 2 ? -0.4 : 0.4))
            .toArray();
    return add(
        title,
        x,
        IntStream.range(0, x.length)
            .mapToDouble(i -> i % 4 == 0 || i % 4 == 3 ? 0 : heights[i / 4])
            .toArray(),
        Look.BARS);
  }

  public Chart points(String name, double[] x, double[] y) {
    return add(name, x, y, Look.POINTS);
  }

  public Chart logarithmic(boolean x, boolean y) {
    logX = x;
    logY = y;
    return this;
  }

  private Chart add(String name, double[] x, double[] y, Look look) {
    curves.add(new Curve(name, Vec.of(x), Vec.of(y), look));
    return this;
  }

  public BufferedImage draw() {
    return draw(WIDTH, HEIGHT, 1);
  }

  /**
   * Smaller, so that its text can be read on a phone, and with the pixels that such screens have.
   */
  BufferedImage drawForPage() {
    return isCrowded() ? draw() : draw(WIDTH * 3 / 4, HEIGHT * 3 / 4, 2);
  }

  private BufferedImage draw(int width, int height, int scale) {
    Font font = Fonts.sized(12);
    XYChart chart = new XYChart(width, height);
    chart.setTitle(title);
    chart.setXAxisTitle(xLabel);
    style(chart.getStyler(), font);
    int lines = 0;
    int references = 0;
    for (Curve curve : curves) {
      int[] kept =
          IntStream.range(0, curve.y().length())
              .filter(i -> Double.isFinite(curve.y().get(i)) && (!logY || curve.y().get(i) > 0))
              .toArray();
      if (kept.length == 0) {
        continue;
      }
      XYSeries series =
          chart.addSeries(
              curve.name(),
              Arrays.stream(kept).mapToDouble(curve.x()::get).toArray(),
              Arrays.stream(kept).mapToDouble(curve.y()::get).toArray());
      Color colour =
          new Color(
              curve.look() == Look.REFERENCE
                  ? GREYS[references++ % GREYS.length]
                  : COLOURS[lines++ % COLOURS.length]);
      series
          .setMarker(
              curve.look() == Look.POINTS
                      || (curve.look() != Look.BARS && kept.length <= MOST_MARKERS)
                  ? SeriesMarkers.CIRCLE
                  : SeriesMarkers.NONE)
          .setMarkerColor(colour)
          .setLineColor(colour)
          .setFillColor(colour);
      series.setLineStyle(
          new BasicStroke(
              curve.look() == Look.BARS ? 0.5f : 1.8f,
              BasicStroke.CAP_BUTT,
              BasicStroke.JOIN_ROUND,
              1,
              curve.look() == Look.REFERENCE ? new float[] {5, 4} : null,
              0));
      if (curve.look() == Look.BARS) {
        series.setXYSeriesRenderStyle(XYSeries.XYSeriesRenderStyle.PolygonArea);
      } else if (curve.look() == Look.POINTS) {
        series.setXYSeriesRenderStyle(XYSeries.XYSeriesRenderStyle.Scatter);
      }
    }
    roundTheTicks(chart);
    BufferedImage image =
        new BufferedImage(scale * width, scale * height, BufferedImage.TYPE_INT_RGB);
    Graphics2D graphics = image.createGraphics();
    graphics.scale(scale, scale);
    chart.paint(graphics, width, height);
    graphics.dispose();
    return image;
  }

  /**
   * XChart puts its ticks on evenly spaced data, as at 1, 17 and 33, until the labels touch. One
   * invisible point off that grid makes it choose round numbers.
   */
  private static void roundTheTicks(XYChart chart) {
    chart.getSeriesMap().values().stream()
        .filter(series -> series.getXData().length > MOST_MARKERS)
        .findFirst()
        .ifPresent(
            series ->
                chart
                    .addSeries(
                        "\0",
                        new double[] {(series.getXData()[0] + series.getXData()[1]) / 2},
                        new double[] {series.getYData()[0]})
                    .setMarker(SeriesMarkers.NONE)
                    .setShowInLegend(false));
  }

  private void style(XYStyler style, Font font) {
    style
        .setChartBackgroundColor(Color.WHITE)
        .setChartTitleFont(font.deriveFont(15f))
        .setLegendFont(font)
        .setLegendBorderColor(Color.WHITE)
        .setPlotBorderVisible(false);
    style
        .setLegendVisible(curves.size() > 1)
        .setLegendPosition(
            isCrowded() ? Styler.LegendPosition.OutsideE : Styler.LegendPosition.OutsideS);
    style.setLegendLayout(
        isCrowded() ? Styler.LegendLayout.Vertical : Styler.LegendLayout.Horizontal);
    style
        .setAxisTitleFont(font)
        .setAxisTickLabelsFont(font)
        .setPlotGridLinesColor(new Color(0xe0e0e0))
        .setLocale(Locale.ROOT)
        .setXAxisLogarithmic(logX)
        .setYAxisLogarithmic(logY);
    style.setMarkerSize(6);
    // Over a wide range, labels at all nine ticks of a decade would overlap.
    DoubleSummaryStatistics range =
        curves.stream()
            .flatMapToDouble(curve -> Arrays.stream(curve.y().doubles()))
            .filter(y -> y > 0 && Double.isFinite(y))
            .summaryStatistics();
    style.setYAxisLogarithmicDecadeOnly(range.getMax() > 15 * range.getMin());
    if (!logY && range.getMax() > 0.01) {
      style.setYAxisDecimalPattern(range.getMax() > 10 ? "#,##0.##" : "0.######");
    }
    if (curves.stream().anyMatch(curve -> curve.look() == Look.BARS)) {
      style.setXAxisDecimalPattern("#,##0");
    } else if (!logX && xLabel.equals("epoch")) {
      style.setxAxisTickLabelsFormattingFunction(
          value -> value % 1 == 0 ? Tables.show(value) : " ");
    }
  }

  /** Lays charts out two abreast. */
  public static BufferedImage grid(List<Chart> charts) {
    BufferedImage image =
        new BufferedImage(
            Math.min(2, charts.size()) * WIDTH,
            (charts.size() + 1) / 2 * HEIGHT,
            BufferedImage.TYPE_INT_RGB);
    Graphics2D graphics = image.createGraphics();
    graphics.fillRect(0, 0, image.getWidth(), image.getHeight());
    for (int i = 0; i < charts.size(); i++) {
      graphics.drawImage(charts.get(i).draw(), (i % 2) * WIDTH, i / 2 * HEIGHT, null);
    }
    graphics.dispose();
    return image;
  }

  public static byte[] png(BufferedImage image) {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (ImageOutputStream out = new MemoryCacheImageOutputStream(bytes)) {
      ImageIO.write(image, "png", out);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return bytes.toByteArray();
  }

  /** Whether the legend is too long for one line. */
  private boolean isCrowded() {
    return curves.stream().mapToInt(curve -> curve.name().length() + 7).sum() > 54;
  }
}
