import akka.actor.ActorSystem;
import akka.management.cluster.bootstrap.ClusterBootstrap;
import akka.management.javadsl.AkkaManagement;

/** A member that finds its peers and serves the management routes. */
public final class Main {
  public static void main(String[] args) {
    ActorSystem system = ActorSystem.create("shop");
    AkkaManagement.get(system).start();
    ClusterBootstrap.get(system).start();
  }
}
