package org.iprox.data.internal.download;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.net.Authenticator;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import org.iprox.data.internal.Input;
import org.iprox.data.internal.ReadOptions;
import org.iprox.data.internal.table.TableOptions;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DownloadTest {
  /** RFC 1321 gives this as the MD5 of "abc". */
  private static final String MD5 = "900150983cd24fb0d6963f7d28e17f72";

  @TempDir Path folder;

  private final Queue<String> replies = new ConcurrentLinkedQueue<>();
  private HttpServer server;
  private URI address;

  @BeforeEach
  void serve() throws IOException {
    server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    server.createContext(
        "/",
        exchange -> {
          String reply = Objects.requireNonNullElse(replies.poll(), "");
          exchange.sendResponseHeaders(
              reply.isEmpty() ? 503 : 200, reply.isEmpty() ? -1 : reply.length());
          exchange.getResponseBody().write(reply.getBytes(UTF_8));
          exchange.close();
        });
    server.start();
    address = URI.create("http://127.0.0.1:" + server.getAddress().getPort() + "/");
  }

  @AfterEach
  void stop() {
    server.stop(0);
  }

  @Test
  void anErrorAndAWrongFile_areRetried() throws IOException {
    replies.addAll(List.of("", "abd", "abc"));
    List<Long> progress = new ArrayList<>();
    new Download(
            MD5,
            folder.resolve("file"),
            new Proxies(Map.of()),
            (file, bytes, total) -> progress.add(total - bytes))
        .fromAny(List.of(address.toString()), note -> {});
    assertThat(folder.resolve("file")).hasContent("abc");
    assertThat(progress).endsWith(0L);
  }

  @Test
  void aWrongChecksum_leavesNoFile() {
    replies.addAll(List.of("x", "y", "z"));
    assertThatThrownBy(() -> fetch(Map.of(), address.toString())).hasMessageContaining("checksum");
    assertThat(folder).isEmptyDirectory();
  }

  @Test
  void anotherDataSetUnderTheName_isNotUsedAndTheMessageSaysWhatToPutWhere() throws IOException {
    Path impostor = Files.createDirectories(folder.resolve(".deeplearning4j/data/MNIST"));
    for (Path file : Input.children(Path.of("datasets/fashion-mnist-sample"))) {
      Files.copy(file, impostor.resolve(file.getFileName()));
    }
    List<String> notes = new ArrayList<>();
    ReadOptions options =
        new ReadOptions(
            TableOptions.NONE, null, address, List.of(), notes::add, (file, bytes, total) -> {});
    assertThatThrownBy(() -> NamedData.read("mnist", options, folder, folder.resolve("cache")))
        .hasMessageContainingAll(
            "train-images-idx3-ubyte.gz",
            "t10k-labels-idx1-ubyte.gz",
            folder.resolve("cache/mnist").toString());
    assertThat(notes).anyMatch(note -> note.contains("not the whole of mnist"));
  }

  private void fetch(Map<String, String> environment, String... sources) throws IOException {
    new Download(MD5, folder.resolve("file"), new Proxies(environment), (file, bytes, total) -> {})
        .fromAny(List.of(sources), note -> {});
  }

  private static void reply(HttpExchange exchange, int status, int length, String body)
      throws IOException {
    exchange.sendResponseHeaders(status, length);
    exchange.getResponseBody().write(body.getBytes(UTF_8));
    exchange.getResponseBody().flush();
    exchange.getResponseBody().close();
  }

  @Test
  void aBrokenTransfer_goesOnFromWhereItWas_evenAtASecondSource() throws IOException {
    List<String> ranges = new CopyOnWriteArrayList<>();
    server.createContext(
        "/first",
        exchange -> {
          boolean fresh = !exchange.getRequestHeaders().containsKey("Range");
          reply(exchange, fresh ? 200 : 404, fresh ? 3 : -1, fresh ? "a" : "");
        });
    server.createContext(
        "/second",
        exchange -> {
          ranges.add(exchange.getRequestHeaders().getFirst("Range"));
          reply(
              exchange, 206, 3 - ranges.size(), "abc".substring(ranges.size(), ranges.size() + 1));
        });
    fetch(Map.of(), address + "first", address + "second");
    assertThat(ranges).containsExactly("bytes=1-", "bytes=2-");
    assertThat(folder.toFile().list()).containsExactly("file");
    assertThat(folder.resolve("file")).hasContent("abc");
  }

  @Test
  void aProxy_isUsedWithItsPassword_unlessTheHostIsExcepted() throws IOException {
    List<String> asked = new CopyOnWriteArrayList<>();
    server.createContext(
        "/far",
        exchange -> {
          String login = exchange.getRequestHeaders().getFirst("Proxy-Authorization");
          asked.add(exchange.getRequestURI() + " " + login);
          exchange.getResponseHeaders().add("Proxy-Authenticate", "Basic realm=\"test\"");
          boolean allowed = login != null || !exchange.getRequestURI().isAbsolute();
          reply(exchange, allowed ? 200 : 407, 3, "abc");
        });
    String proxy = "http://me:p%40ss@" + address.getAuthority();
    fetch(Map.of("HTTP_PROXY", proxy), address + "far");
    assertThat(asked)
        .endsWith(
            address
                + "far/file Basic "
                + Base64.getEncoder().encodeToString("me:p@ss".getBytes(UTF_8)));
    Files.delete(folder.resolve("file"));
    fetch(Map.of("http_proxy", proxy, "NO_PROXY", "example.org, 127.0.0.0/8"), address + "far");
    assertThat(asked).endsWith("/far/file null");
  }

  @Test
  void aRedirectToHttps_isFollowedThroughThatSchemesProxy() throws Exception {
    String secure = "127.0.0.1:" + server.getAddress().getPort();
    server.createContext(
        "/moved",
        exchange -> {
          exchange.getResponseHeaders().add("Location", "https://" + secure + "/file");
          reply(exchange, 301, -1, "");
        });
    try (ServerSocket proxy = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      FutureTask<String> request =
          new FutureTask<>(
              () -> {
                try (proxy;
                    Socket socket = proxy.accept()) {
                  return new BufferedReader(new InputStreamReader(socket.getInputStream(), UTF_8))
                      .readLine();
                }
              });
      new Thread(request).start();
      assertThatThrownBy(
              () ->
                  fetch(
                      Map.of("HTTPS_PROXY", "127.0.0.1:" + proxy.getLocalPort()),
                      address + "moved"))
          .isInstanceOf(IOException.class);
      assertThat(request.get(10, TimeUnit.SECONDS)).startsWith("CONNECT " + secure);
    }
  }

  @ParameterizedTest
  @CsvSource({
    "*,true",
    "example.org,true",
    ".EXAMPLE.org,true",
    "*.example.org,true",
    "data.example.org:443,true",
    "data.example.org:80,false",
    "ample.org,false",
    "10.0.0.0/8,false",
    "'',false"
  })
  void noProxy_matchesWholeLabels(String entry, boolean covered) throws IOException {
    assertThat(
            Proxy.NO_PROXY.equals(
                new Proxies(Map.of("NO_PROXY", entry))
                    .route(URI.create("https://data.example.org/a"))
                    .proxy()))
        .isEqualTo(covered);
  }

  @ParameterizedTest
  @CsvSource({
    "HTTP_PROXY,127.0.0.1,HTTP,1080",
    "ALL_PROXY,socks5h://127.0.0.1,SOCKS,1080",
    "all_proxy,http://127.0.0.1:81/,HTTP,81"
  })
  void aProxysKindAndPort_areCurls(String name, String value, Proxy.Type type, int port)
      throws IOException {
    assertThat(new Proxies(Map.of(name, value)).route(address).proxy())
        .isEqualTo(new Proxy(type, new InetSocketAddress("127.0.0.1", port)));
  }

  @Test
  void aHostWithAnUnderscore_isReachedThroughAProxyThatTakesAToken() throws IOException {
    List<String> asked = new CopyOnWriteArrayList<>();
    server.createContext(
        "/set",
        exchange -> {
          String login = exchange.getRequestHeaders().getFirst("Proxy-Authorization");
          asked.add(exchange.getRequestURI() + " " + login);
          exchange.getResponseHeaders().add("Proxy-Authenticate", "Basic realm=\"token\"");
          reply(exchange, login == null ? 407 : 200, 3, "abc");
        });
    fetch(
        Map.of("ALL_PROXY", "http://token@" + address.getAuthority(), "NO_PROXY", "other.invalid"),
        "http://my_mirror.invalid/set");
    assertThat(asked)
        .endsWith(
            "http://my_mirror.invalid/set/file Basic "
                + Base64.getEncoder().encodeToString("token:".getBytes(UTF_8)));
  }

  @Test
  void aSocksProxy_getsItsLogin() throws Exception {
    try (ServerSocket proxy = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      FutureTask<String> login =
          new FutureTask<>(
              () -> {
                try (Socket socket = proxy.accept()) {
                  InputStream in = socket.getInputStream();
                  OutputStream out = socket.getOutputStream();
                  in.skipNBytes(1);
                  in.skipNBytes(in.read());
                  out.write(new byte[] {5, 2});
                  in.skipNBytes(1);
                  String said =
                      new String(in.readNBytes(in.read()), UTF_8)
                          + ":"
                          + new String(in.readNBytes(in.read()), UTF_8);
                  out.write(new byte[] {1, 0});
                  in.skipNBytes(10);
                  out.write(new byte[] {5, 0, 0, 1, 0, 0, 0, 0, 0, 0});
                  new BufferedReader(new InputStreamReader(in, UTF_8))
                      .lines()
                      .anyMatch(String::isEmpty);
                  out.write("HTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nabc".getBytes(UTF_8));
                  return said;
                }
              });
      new Thread(login).start();
      fetch(
          Map.of("ALL_PROXY", "socks5://me:secret@127.0.0.1:" + proxy.getLocalPort()),
          address.toString());
      assertThat(login.get(10, TimeUnit.SECONDS)).isEqualTo("me:secret");
      assertThat(folder.resolve("file")).hasContent("abc");
      assertThat(Authenticator.getDefault()).isNull();
    }
  }
}
