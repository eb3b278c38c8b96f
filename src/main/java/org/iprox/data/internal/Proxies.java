package org.iprox.data.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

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
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Chooses a proxy as curl does, from {@code HTTPS_PROXY}, {@code HTTP_PROXY} and {@code NO_PROXY}.
 * Without them Java's own settings hold.
 */
record Proxies(Map<String, String> environment) {
  private static final Pattern PROXY =
      Pattern.compile("(?:(\\w+)://)?(?:([^:]*):(.*)@)?(\\[.*]|[^:/]+)(?::(\\d{1,5}))?/?");
  private static final Pattern RANGE = Pattern.compile("(\\d+(?:\\.\\d+){3})/(\\d\\d?)");

  HttpURLConnection open(URI address) throws IOException {
    String name = address.getScheme().toLowerCase(Locale.ROOT) + "_proxy";
    if (Arrays.stream(variable("no_proxy").split("[,\\s]+", -1))
        .anyMatch(entry -> covers(entry, address))) {
      return (HttpURLConnection) address.toURL().openConnection(Proxy.NO_PROXY);
    }
    if (variable(name).isEmpty()) {
      return (HttpURLConnection) address.toURL().openConnection();
    }
    Matcher proxy = PROXY.matcher(variable(name));
    if (!proxy.matches()) {
      // The value may hold a password, so it is not shown.
      throw new MalformedURLException(
          name.toUpperCase(Locale.ROOT) + " is no address such as http://host:3128");
    }
    boolean socks = Objects.toString(proxy.group(1), "").startsWith("socks");
    if (proxy.group(2) != null) {
      // Java otherwise sends no password to a proxy for an https address.
      System.getProperties().putIfAbsent("jdk.http.auth.tunneling.disabledSchemes", "");
    }
    HttpURLConnection connection =
        (HttpURLConnection)
            address
                .toURL()
                .openConnection(
                    new Proxy(
                        socks ? Proxy.Type.SOCKS : Proxy.Type.HTTP,
                        new InetSocketAddress(
                            proxy.group(4),
                            proxy.group(5) == null
                                ? socks ? 1080 : 80
                                : Integer.parseInt(proxy.group(5)))));
    if (proxy.group(2) != null) {
      PasswordAuthentication login =
          new PasswordAuthentication(
              decoded(proxy.group(2)), decoded(proxy.group(3)).toCharArray());
      connection.setAuthenticator(
          new Authenticator() {
            @Override
            protected @Nullable PasswordAuthentication getPasswordAuthentication() {
              return getRequestorType() == RequestorType.PROXY ? login : null;
            }
          });
    }
    return connection;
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

  static boolean covers(String entry, URI address) {
    String host = address.getHost().toLowerCase(Locale.ROOT).replaceAll("[\\[\\]]", "");
    Matcher range = RANGE.matcher(entry);
    if (range.matches()) {
      return host.matches("\\d+(\\.\\d+){3}")
          && (number(host) ^ number(range.group(1)))
                  >> Math.max(0, 32 - Integer.parseInt(range.group(2)))
              == 0;
    }
    String name = entry.toLowerCase(Locale.ROOT).replaceAll("^\\*?\\.|[\\[\\]]", "");
    int port =
        address.getPort() >= 0 ? address.getPort() : address.getScheme().equals("https") ? 443 : 80;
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
