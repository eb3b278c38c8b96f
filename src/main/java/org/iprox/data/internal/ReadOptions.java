package org.iprox.data.internal;

import java.net.URI;
import java.nio.charset.Charset;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** What the user has said about the data. An empty image shape means "as most images are". */
public record ReadOptions(
    @Nullable String labelColumn,
    @Nullable Charset encoding,
    @Nullable URI mirror,
    List<Integer> imageShape,
    Consumer<String> notes,
    Progress downloads) {
  /** Hears how far a download is. */
  public interface Progress {
    void onProgress(String file, long bytes, long total);
  }
}
