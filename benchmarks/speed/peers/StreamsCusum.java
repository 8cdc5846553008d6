import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** The job in Kafka Streams. Arguments: bootstrap, topic, group, slope, offset, cutoff. */
public class StreamsCusum extends ContextualProcessor<String, byte[], String, String> {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static double slope, offset, cutoff;
  private KeyValueStore<String, byte[]> store;

  @Override
  public void init(ProcessorContext<String, String> context) {
    super.init(context);
    store = context.getStateStore("charts");
  }

  @Override
  public void process(Record<String, byte[]> record) {
    JsonNode event;
    try {
      event = JSON.readTree(record.value());
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    String line = event.get("line").asText();
    long time = Instant.parse(event.get("ts").asText()).toEpochMilli();
    double total = 0;
    long index = 0;
    byte[] known = store.get(line);
    if (known != null) {
      ByteBuffer state = ByteBuffer.wrap(known);
      double gap = (time - state.getLong()) / 1000.0;
      total = Math.min(0, state.getDouble() + slope * gap + offset);
      index = state.getLong() + 1;
    }
    if (total < cutoff) {
      total = 0;
      String signal = "{\"type\":\"signal\",\"stream\":{\"line\":\"%s\"},\"index\":%d}";
      context().forward(record.withValue(signal.formatted(line, index)));
    }
    store.put(line, ByteBuffer.allocate(24).putLong(time).putDouble(total).putLong(index).array());
  }

  public static void main(String[] args) {
    slope = Double.parseDouble(args[3]);
    offset = Double.parseDouble(args[4]);
    cutoff = Double.parseDouble(args[5]);
    Properties settings = new Properties();
    settings.put("bootstrap.servers", args[0]);
    settings.put("application.id", args[2]);
    settings.put("state.dir", args[2]);
    settings.put("processing.guarantee", "exactly_once_v2");
    settings.put("commit.interval.ms", "1000");

    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore("charts"), Serdes.String(), Serdes.ByteArray())
            .withCachingEnabled());
    builder.stream(args[1], Consumed.with(Serdes.String(), Serdes.ByteArray()))
        .process(StreamsCusum::new, "charts")
        .to(args[2] + ".alarms", Produced.with(Serdes.String(), Serdes.String()));
    new KafkaStreams(builder.build(), settings).start();
  }
}
