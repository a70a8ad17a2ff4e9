import com.typesafe.config.ConfigFactory;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import org.apache.pekko.actor.ActorRef;
import org.apache.pekko.actor.ActorSystem;

/** One process of the Pekko contestant. It takes the same lines as worker.ts. */
public final class Main {
  public static void main(String[] args) {
    try {
      run(args[0], args[1], args[2]);
      Runtime.getRuntime().halt(0);
    } catch (Throwable error) {
      error.printStackTrace();
      Runtime.getRuntime().halt(1);
    }
  }

  private static void run(String role, String port, String serverPort) throws Exception {
    System.setProperty("pekko.remote.artery.canonical.port", port);
    ActorSystem system = ActorSystem.create("bench", role.equals("local") ? ConfigFactory.load() : ConfigFactory.load("remote"));
    boolean remote = role.equals("client");
    ActorRef counter = remote ? find(system, serverPort) : system.actorOf(Counter.PROPS, "counter");
    System.out.println("= 0");
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      String[] words = line.split(" ");
      int size = Integer.parseInt(words[1]);
      Loads loads = new Loads(counter, remote, Long.parseLong(words[2]));
      double result = switch (words[0]) {
        case "tells" -> loads.tells(size);
        case "asks" -> loads.asks(size);
        case "latency" -> loads.latency();
        case "idle" -> idleBytes(system, size);
        default -> throw new IllegalArgumentException("No load is named " + words[0]);
      };
      System.out.println("= " + result);
    }
  }

  private static ActorRef find(ActorSystem system, String port) throws Exception {
    String path = "pekko://bench@127.0.0.1:" + port + "/user/counter";
    return system.actorSelection(path).resolveOne(java.time.Duration.ofSeconds(30)).toCompletableFuture().get();
  }

  private static double idleBytes(ActorSystem system, int count) throws Exception {
    ActorRef[] held = new ActorRef[count];
    long before = settledHeap();
    for (int index = 0; index < count; index++) held[index] = system.actorOf(Counter.PROPS);
    // Actors start in the background, in order.
    Loads.totals(held[count - 1]);
    long after = settledHeap();
    if (!Loads.totals(held[0]).equals("0 0")) throw new IllegalStateException("An idle actor has counted something.");
    return (after - before) / (double) count;
  }

  private static long settledHeap() throws Exception {
    Thread.sleep(100);
    System.gc();
    return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory();
  }
}
