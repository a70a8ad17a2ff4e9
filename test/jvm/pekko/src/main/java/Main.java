import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import org.apache.pekko.actor.AbstractActor;
import org.apache.pekko.actor.ActorRef;
import org.apache.pekko.actor.ActorSystem;
import org.apache.pekko.actor.PoisonPill;
import org.apache.pekko.actor.Props;
import org.apache.pekko.cluster.sharding.ClusterSharding;
import org.apache.pekko.cluster.sharding.ClusterShardingSettings;
import org.apache.pekko.cluster.sharding.ShardRegion;
import org.apache.pekko.cluster.singleton.ClusterSingletonManager;
import org.apache.pekko.cluster.singleton.ClusterSingletonManagerSettings;
import org.apache.pekko.cluster.singleton.ClusterSingletonProxy;
import org.apache.pekko.cluster.singleton.ClusterSingletonProxySettings;
import org.apache.pekko.management.cluster.bootstrap.ClusterBootstrap;
import org.apache.pekko.management.javadsl.PekkoManagement;
import org.apache.pekko.pattern.Patterns;

/** A member whose GET /singleton, on port 8080, answers with the name of the pod that runs the singleton. */
public final class Main {
  public static final class Host extends AbstractActor {
    @Override
    public Receive createReceive() {
      return receiveBuilder().matchAny(question -> getSender().tell(System.getenv("HOSTNAME"), getSelf())).build();
    }
  }

  public static void main(String[] args) throws IOException {
    ActorSystem system = ActorSystem.create("shop");
    PekkoManagement.get(system).start();
    ClusterBootstrap.get(system).start();

    system.actorOf(
        ClusterSingletonManager.props(
            Props.create(Host.class), PoisonPill.getInstance(), ClusterSingletonManagerSettings.create(system)),
        "host");
    ActorRef host = system.actorOf(ClusterSingletonProxy.props("/user/host", ClusterSingletonProxySettings.create(system)));

    if (Boolean.getBoolean("with-shards")) startOneEntity(system);

    HttpServer server = HttpServer.create(new InetSocketAddress(8080), 0);
    server.createContext(
        "/singleton",
        exchange ->
            Patterns.ask(host, "where", Duration.ofSeconds(5))
                .whenComplete((pod, error) -> reply(exchange, error == null ? 200 : 503, error == null ? pod : error)));
    server.start();
  }

  /** Gives the management routes for sharding something to show. */
  private static void startOneEntity(ActorSystem system) {
    ShardRegion.MessageExtractor byText =
        new ShardRegion.HashCodeMessageExtractor(1) {
          @Override
          public String entityId(Object message) {
            return message.toString();
          }
        };
    ClusterSharding.get(system)
        .start("cart", Props.create(Host.class), ClusterShardingSettings.create(system), byText)
        .tell("ada", ActorRef.noSender());
  }

  private static void reply(HttpExchange exchange, int status, Object content) {
    byte[] body = content.toString().getBytes(StandardCharsets.UTF_8);
    try (exchange) {
      exchange.sendResponseHeaders(status, body.length);
      exchange.getResponseBody().write(body);
    } catch (IOException callerHasGone) {
      // Nobody is left to tell.
    }
  }
}
