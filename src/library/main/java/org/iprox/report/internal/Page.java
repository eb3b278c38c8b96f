package org.iprox.report.internal;

import java.awt.image.BufferedImage;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToLongBiFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One HTML page that needs no other file and runs no script. Everything added is escaped. */
public final class Page {
  private static final String STYLE =
      """
      body{font:16px/1.5 system-ui,sans-serif;max-width:920px;margin:2em auto;padding:0 1em;
        color:#222;background:#fff;overflow-wrap:anywhere}
      h1{font-size:1.1em;color:#666} h2{font-size:1.2em;margin:1.8em 0 .4em}
      .lead{font-size:1.45em;line-height:1.3;font-weight:600;margin:.3em 0}
      .warning{background:#fff3e0;border-left:4px solid #d55e00;padding:.5em 1em}
      img{max-width:100%} .chart{width:450px}
      .wide{overflow-x:auto} table{border-collapse:collapse;font-size:.9em}
      td,th{padding:3px 12px 3px 0;text-align:left;border-bottom:1px solid #e0e0e0;overflow-wrap:normal}
      .facts td+td,.bars td:first-child{overflow-wrap:anywhere}
      .matrix{font-size:.8em} .matrix td{text-align:center;padding:4px 2px;min-width:1.7em;border:0}
      .matrix th{border:0;padding-right:6px;font-weight:400}
      .matrix tr:first-child th{writing-mode:vertical-rl;transform:scale(-1);padding:6px 0}
      .bar{display:block;height:.5em;background:#0072b2} .negative{background:#d55e00}
      .bars{width:100%} .bars td:last-child{width:50%} .bars .bar{height:.9em}
      .gallery{display:grid;grid-template-columns:repeat(auto-fill,minmax(100px,140px));gap:12px}
      @media(max-width:500px){.gallery{grid-template-columns:repeat(3,1fr)}}
      figure{margin:0;font-size:.8em;line-height:1.25} figure img{width:100%;image-rendering:pixelated}
      details{margin-top:1.5em} summary{cursor:pointer}
      """;
  private static final int MOST_BARS = 100;

  private final StringBuilder html = new StringBuilder();

  /** A cell of a table that shows as a percentage with a bar. */
  public record Share(double value) {}

  /** A picture with its caption. */
  public record Figure(BufferedImage image, String caption) {}

  public Page(String title) {
    html.append(
        "<!DOCTYPE html>\n"
            + "<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\""
            + " content=\"width=device-width\">");
    element("title", "", title);
    html.append("<style>").append(STYLE).append("</style></head><body>\n");
    element("h1", "", title);
  }

  public Page lead(String sentence) {
    return element("p", " class=\"lead\"", sentence);
  }

  public Page heading(String heading) {
    return element("h2", "", heading);
  }

  public Page text(String paragraph) {
    return element("p", "", paragraph);
  }

  public Page warnings(List<String> warnings) {
    warnings.forEach(warning -> element("p", " class=\"warning\"", warning));
    return this;
  }

  /** A Java without its graphics libraries still gets the rest of the page. */
  public Page charts(List<Chart> charts) {
    try {
      charts.forEach(chart -> image(" class=\"chart\"", chart.title(), chart.drawForPage()));
      return this;
    } catch (LinkageError | InternalError e) {
      return warnings(List.of("This Java cannot draw charts: " + e));
    }
  }

  public Page image(String description, BufferedImage image) {
    return image("", description, image);
  }

  private Page image(String attributes, String description, BufferedImage image) {
    html.append("<img")
        .append(attributes)
        .append(" alt=\"")
        .append(escape(description))
        .append("\" src=\"data:image/png;base64,")
        .append(Base64.getEncoder().encodeToString(Chart.png(image)))
        .append("\">");
    return this;
  }

  public Page gallery(List<Figure> figures) {
    html.append("<div class=\"gallery\">");
    for (Figure figure : figures) {
      html.append("<figure>");
      image(figure.caption(), figure.image()).element("figcaption", "", figure.caption());
      html.append("</figure>\n");
    }
    html.append("</div>\n");
    return this;
  }

  public Page facts(Map<String, ?> facts) {
    return rows(
        "facts",
        facts.entrySet().stream().map(fact -> cell(fact.getKey()) + cell(fact.getValue())));
  }

  /** The first row is the header. */
  public Page table(List<List<Object>> rows) {
    return rows(
        "plain",
        Stream.concat(
            Stream.of(header(rows.get(0))),
            rows.stream()
                .skip(1)
                .map(row -> row.stream().map(Page::cell).collect(Collectors.joining()))));
  }

  /** A table that shows only on a click. */
  public Page folded(String name, List<List<Object>> rows) {
    html.append("<details>");
    element("summary", "", name).table(rows);
    html.append("</details>\n");
    return this;
  }

  /** Each cell is shaded by its share of its row. */
  public Page matrix(List<String> names, ToLongBiFunction<Integer, Integer> counts) {
    List<String> rows = new ArrayList<>(List.of("<td></td>" + header(names)));
    for (int i = 0; i < names.size(); i++) {
      int row = i;
      long[] cells =
          IntStream.range(0, names.size())
              .mapToLong(column -> counts.applyAsLong(row, column))
              .toArray();
      double total = (double) Math.max(1, Arrays.stream(cells).sum());
      rows.add(
          header(List.of(names.get(row)))
              + IntStream.range(0, cells.length)
                  .mapToObj(
                      column ->
                          String.format(
                              Locale.ROOT,
                              "<td style=\"background:rgba(%s,%.2f)\">%d</td>",
                              column == row ? "0,114,178" : "213,94,0",
                              0.55 * Math.sqrt((double) cells[column] / total),
                              cells[column]))
                  .collect(Collectors.joining()));
    }
    return rows("matrix", rows.stream());
  }

  public Page bars(Map<String, Double> values) {
    double largest = values.values().stream().mapToDouble(Math::abs).max().orElse(1);
    return rows(
        "bars",
        values.entrySet().stream()
            .limit(MOST_BARS)
            .map(
                entry ->
                    cell(entry.getKey())
                        + cell(entry.getValue())
                        + "<td>"
                        + bar(entry.getValue() / largest)
                        + "</td>"));
  }

  private static String bar(double share) {
    return String.format(
        Locale.ROOT,
        "<span class=\"bar%s\" style=\"width:%.0f%%\"></span>",
        share < 0 ? " negative" : "",
        100 * Math.abs(share));
  }

  private static String header(List<?> names) {
    return names.stream()
        .map(name -> "<th>" + escape(Tables.show(name)) + "</th>")
        .collect(Collectors.joining());
  }

  private static String cell(@Nullable Object value) {
    return "<td>"
        + (value instanceof Share share
            ? String.format(Locale.ROOT, "%.1f%%", 100 * share.value()) + bar(share.value())
            : escape(Tables.show(value)))
        + "</td>";
  }

  private Page rows(String style, Stream<String> escapedRows) {
    html.append(
        escapedRows.collect(
            Collectors.joining(
                "</tr>\n<tr>",
                "<div class=\"wide\"><table class=\"" + style + "\"><tr>",
                "</tr></table></div>\n")));
    return this;
  }

  private Page element(String tag, String attributes, String text) {
    html.append('<')
        .append(tag)
        .append(attributes)
        .append('>')
        .append(escape(text))
        .append("</")
        .append(tag)
        .append(">\n");
    return this;
  }

  private static String escape(String text) {
    return text.replace("&", "&amp;")
        .replace("<", "&lt;")
        .replace(">", "&gt;")
        .replace("\"", "&quot;")
        .replace("'", "&#39;");
  }

  @Override
  public String toString() {
    return html + "</body></html>\n";
  }
}
