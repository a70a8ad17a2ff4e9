import org.apache.pekko.actor.Props;
import org.apache.pekko.actor.UntypedAbstractActor;

/** Counts messages and sums their amounts. Remote messages are 100 raw bytes, so Pekko pays for no object mapping. */
public final class Counter extends UntypedAbstractActor {
  static final Props PROPS = Props.create(Counter.class, Counter::new);
  static final String TOTALS = "totals";

  record Add(int amount, boolean reply) {}

  private long count;
  private long sum;

  static Object message(int amount, boolean reply, boolean remote) {
    if (!remote) return new Add(amount, reply);
    byte[] bytes = new byte[100];
    bytes[0] = (byte) amount;
    bytes[1] = (byte) (reply ? 1 : 0);
    return bytes;
  }

  @Override
  public void onReceive(Object message) {
    if (message instanceof Add add) add(add.amount(), add.reply());
    else if (message instanceof byte[] bytes) add(bytes[0], bytes[1] == 1);
    else getSender().tell(count + " " + sum, getSelf());
  }

  private void add(int amount, boolean reply) {
    count++;
    sum += amount;
    if (reply) getSender().tell(amount + 1, getSelf());
  }
}
