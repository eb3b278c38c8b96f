import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.concurrent.Executors;
import org.iprox.runtime.Predictor;

/**
 * Labels each image that is posted to it, on the loopback address. The arguments are an .iprox file
 * and perhaps a port. It needs only the predictor's jar.
 */
public final class Serve {
  private Serve() {}

  public static void main(String[] args) throws IOException {
    if (args.length == 0) {
      System.out.println("Usage: java -cp iprox-runtime.jar Serve.java MODEL.iprox [PORT]");
      return;
    }
    Predictor predictor = Predictor.load(Path.of(args[0]));
    int port = args.length > 1 ? Integer.parseInt(args[1]) : 8080;
    HttpServer server =
        HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), port), 0);
    server.createContext(
        "/",
        exchange -> {
          try {
            Predictor.Prediction answer =
                predictor.predictImage(exchange.getRequestBody().readAllBytes());
            reply(exchange, 200, answer.label() + "\t" + (float) answer.probability());
          } catch (IllegalArgumentException | IOException e) {
            reply(exchange, 400, e.getMessage());
          }
        });
    // All threads share the one predictor.
    server.setExecutor(Executors.newFixedThreadPool(Runtime.getRuntime().availableProcessors()));
    server.start();
    System.out.println("Listening on port " + server.getAddress().getPort());
  }

  private static void reply(HttpExchange exchange, int status, String text) throws IOException {
    byte[] body = (text + "\n").getBytes(StandardCharsets.UTF_8);
    exchange.getResponseHeaders().set("Content-Type", "text/plain; charset=utf-8");
    exchange.getResponseHeaders().set("X-Content-Type-Options", "nosniff");
    exchange.sendResponseHeaders(status, body.length);
    try (exchange) {
      exchange.getResponseBody().write(body);
    }
  }
}
