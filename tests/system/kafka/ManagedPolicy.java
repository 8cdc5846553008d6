import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Like a managed service, it keeps the segments' settings to itself. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        boolean internal = request.topic().startsWith("__");
        if (!internal && request.configs().keySet().stream().anyMatch(k -> k.startsWith("segment."))) {
            throw new PolicyViolationException("this plan does not allow that setting");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
