package org.iprox.data.internal.download;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.MalformedURLException;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.URI;
import java.net.URLDecoder;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Chooses a proxy as curl does, from {@code HTTPS_PROXY}, {@code HTTP_PROXY}, {@code ALL_PROXY} and
 * {@code NO_PROXY}. Without them Java's own settings hold.
 */
record Proxies(Map<String, String> environment) {
  private static final Pattern PROXY =
      Pattern.compile("(?:(\\w+)://)?(?:([^:]*)(?::(.*))?@)?(\\[.*]|[^:/]+)(?::(\\d{1,5}))?/?");
  private static final Pattern RANGE = Pattern.compile("(\\d+(?:\\.\\d+){3})/(\\d\\d?)");

  private static final int USUAL_PORT = 1080;

  /** A way to a server. Without a proxy of its own it follows Java's settings. */
  record Route(@Nullable Proxy proxy, @Nullable PasswordAuthentication login) {}

  Route route(URI address) throws MalformedURLException {
    String own = address.getScheme().toLowerCase(Locale.ROOT) + "_proxy";
    String name = variable(own).isEmpty() ? "all_proxy" : own;
    String host = address.toURL().getHost();
    int port =
        address.toURL().getPort() >= 0
            ? address.toURL().getPort()
            : address.toURL().getDefaultPort();
    if (Arrays.stream(variable("no_proxy").split("[,\\s]+", -1))
        .anyMatch(entry -> covers(entry, host, port))) {
      return new Route(Proxy.NO_PROXY, null);
    }
    if (variable(name).isEmpty()) {
      return new Route(null, null);
    }
    Matcher proxy = PROXY.matcher(variable(name));
    if (!proxy.matches() || (proxy.group(5) != null && Integer.parseInt(proxy.group(5)) > 0xffff)) {
      // The value may hold a password, so it is not shown.
      throw new MalformedURLException(
          name.toUpperCase(Locale.ROOT) + " is no address such as http://host:3128");
    }
    boolean socks =
        Objects.toString(proxy.group(1), "").toLowerCase(Locale.ROOT).startsWith("socks");
    return new Route(
        new Proxy(
            socks ? Proxy.Type.SOCKS : Proxy.Type.HTTP,
            new InetSocketAddress(
                proxy.group(4),
                proxy.group(5) == null ? USUAL_PORT : Integer.parseInt(proxy.group(5)))),
        proxy.group(2) == null
            ? null
            : new PasswordAuthentication(
                decoded(proxy.group(2)),
                decoded(Objects.toString(proxy.group(3), "")).toCharArray()));
  }

  /** Sends a request, and returns once the answer's head is there. */
  HttpURLConnection ask(URI address, Consumer<HttpURLConnection> prepare) throws IOException {
    Route route = route(address);
    HttpURLConnection connection =
        (HttpURLConnection)
            (route.proxy() == null
                ? address.toURL().openConnection()
                : address.toURL().openConnection(route.proxy()));
    prepare.accept(connection);
    Authenticator before = Authenticator.getDefault();
    boolean global =
        route.login() != null && requireNonNull(route.proxy()).type() == Proxy.Type.SOCKS;
    if (route.login() != null) {
      Authenticator login =
          new Authenticator() {
            @Override
            protected @Nullable PasswordAuthentication getPasswordAuthentication() {
              InetSocketAddress proxy = (InetSocketAddress) requireNonNull(route.proxy()).address();
              boolean asksProxy =
                  getRequestorType() == RequestorType.PROXY
                      || "SOCKS5".equals(getRequestingProtocol());
              return asksProxy && getRequestingPort() == proxy.getPort() ? route.login() : null;
            }
          };
      // Java otherwise sends no password to a proxy for an https address.
      System.getProperties().putIfAbsent("jdk.http.auth.tunneling.disabledSchemes", "");
      connection.setAuthenticator(login);
      if (global) {
        // Java's SOCKS client asks only the JVM's own authenticator.
        Authenticator.setDefault(login);
      }
    }
    try {
      connection.getResponseCode();
      return connection;
    } finally {
      if (global) {
        Authenticator.setDefault(before);
      }
    }
  }

  private static String decoded(String text) {
    return URLDecoder.decode(
        text.replace("+", "%2B").replaceAll("%(?!\\p{XDigit}{2})", "%25"), UTF_8);
  }

  private String variable(String name) {
    String lower = environment.getOrDefault(name, "").strip();
    return lower.isEmpty()
        ? environment.getOrDefault(name.toUpperCase(Locale.ROOT), "").strip()
        : lower;
  }

  private static boolean covers(String entry, String server, int port) {
    String host = server.toLowerCase(Locale.ROOT).replaceAll("[\\[\\]]", "");
    Matcher range = RANGE.matcher(entry);
    if (range.matches()) {
      return host.matches("\\d+(\\.\\d+){3}")
          && (number(host) ^ number(range.group(1)))
                  >> Math.max(0, 32 - Integer.parseInt(range.group(2)))
              == 0;
    }
    String name = entry.toLowerCase(Locale.ROOT).replaceAll("^\\*?\\.|[\\[\\]]", "");

    return entry.equals("*")
        || (!name.isEmpty()
            && Stream.of(host, host + ":" + port)
                .anyMatch(own -> own.equals(name) || own.endsWith("." + name)));
  }

  private static long number(String address) {
    return Arrays.stream(address.split("\\.", -1))
        .mapToLong(Long::parseLong)
        .reduce(0, (high, low) -> high << 8 | low);
  }
}
