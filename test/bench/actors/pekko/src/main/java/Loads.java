import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.apache.pekko.actor.ActorRef;
import org.apache.pekko.pattern.Patterns;
import scala.concurrent.Await;
import scala.concurrent.ExecutionContext;
import scala.concurrent.duration.Duration;

/** One run of a load from loads.ts. It uses Scala futures: on two cores, Java's start a thread for each callback. */
final class Loads {
  private static final long TIMEOUT_MS = 5000;

  private final ActorRef counter;
  private final boolean remote;
  private final long start;
  private final long end;
  private final long countBefore;
  private final long sumBefore;

  Loads(ActorRef counter, boolean remote, long durationMs) throws Exception {
    this.counter = counter;
    this.remote = remote;
    String[] totals = totals(counter).split(" ");
    countBefore = Long.parseLong(totals[0]);
    sumBefore = Long.parseLong(totals[1]);
    start = System.nanoTime();
    end = start + durationMs * 1_000_000;
  }

  static String totals(ActorRef counter) throws Exception {
    return (String) Await.result(Patterns.ask(counter, Counter.TOTALS, TIMEOUT_MS), Duration.Inf());
  }

  double tells(int window) throws Exception {
    long count = 0;
    long sum = 0;
    do {
      for (int index = 0; index < window; index++) {
        counter.tell(Counter.message(amountOf(index), false, remote), ActorRef.noSender());
        sum += amountOf(index);
      }
      count += window;
      check(count, sum);
    } while (System.nanoTime() < end);
    return count * 1e9 / (System.nanoTime() - start);
  }

  double asks(int inFlight) throws Exception {
    List<Lane> lanes = new ArrayList<>();
    for (int index = 0; index < inFlight; index++) lanes.add(new Lane(null));
    lanes.forEach(Lane::next);
    for (Lane lane : lanes) lane.done.get();
    long elapsed = System.nanoTime() - start;
    long count = lanes.stream().mapToLong(lane -> lane.count).sum();
    check(count, lanes.stream().mapToLong(lane -> lane.sum).sum());
    return count * 1e9 / elapsed;
  }

  double latency() throws Exception {
    List<Long> times = new ArrayList<>();
    Lane lane = new Lane(times);
    lane.next();
    lane.done.get();
    check(lane.count, lane.sum);
    Collections.sort(times);
    return times.get(times.size() / 2) / 1e3;
  }

  private static int amountOf(long index) {
    return 1 + (int) (index & 63);
  }

  private void check(long count, long sum) throws Exception {
    String expected = (countBefore + count) + " " + (sumBefore + sum);
    String found = totals(counter);
    if (!found.equals(expected)) throw new IllegalStateException("The totals are " + found + ", not " + expected);
  }

  /** Asks again on the thread that brings the reply, which spares Pekko a hand-over. */
  private final class Lane {
    final CompletableFuture<Void> done = new CompletableFuture<>();
    final List<Long> times;
    long count;
    long sum;

    Lane(List<Long> times) {
      this.times = times;
    }

    void next() {
      int amount = amountOf(count++);
      sum += amount;
      long sentAt = times == null ? 0 : System.nanoTime();
      Patterns.ask(counter, Counter.message(amount, true, remote), TIMEOUT_MS).onComplete(reply -> {
        if (times != null) times.add(System.nanoTime() - sentAt);
        if (reply.isFailure() || !reply.get().equals(amount + 1)) {
          done.completeExceptionally(new IllegalStateException("The reply to " + amount + " is " + reply));
        } else if ((remote || amount == 64) && System.nanoTime() >= end) done.complete(null);
        else next();
        return null;
      }, ExecutionContext.parasitic$.MODULE$);
    }
  }
}
