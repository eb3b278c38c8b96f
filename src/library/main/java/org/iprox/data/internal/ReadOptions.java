package org.iprox.data.internal;

import java.net.URI;
import java.nio.charset.Charset;
import java.util.List;
import java.util.function.Consumer;
import org.iprox.data.internal.table.TableCoding;
import org.iprox.data.internal.table.TableOptions;
import org.jspecify.annotations.Nullable;

/** What the user has said about the data. An empty image shape means "as most images are". */
public record ReadOptions(
    TableOptions table,
    @Nullable Charset encoding,
    @Nullable URI mirror,
    List<Integer> imageShape,
    Consumer<String> notes,
    Progress downloads) {
  /** Hears how far a download is. */
  public interface Progress {
    void onProgress(String file, long bytes, long total);
  }

  public @Nullable String labelColumn() {
    return table.label();
  }

  public ReadOptions expecting(TableCoding coding) {
    return new ReadOptions(
        new TableOptions(table.label(), table.regression(), table.used(), table.ignored(), coding),
        encoding,
        mirror,
        imageShape,
        notes,
        downloads);
  }

  /** Unless the user has said otherwise. */
  public ReadOptions assumingRegression(boolean regression) {
    return table.regression() != null
        ? this
        : new ReadOptions(
            new TableOptions(
                table.label(), regression, table.used(), table.ignored(), table.expected()),
            encoding,
            mirror,
            imageShape,
            notes,
            downloads);
  }

  ReadOptions silent() {
    return new ReadOptions(table, encoding, mirror, imageShape, note -> {}, downloads);
  }
}
