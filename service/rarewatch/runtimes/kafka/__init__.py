"""The engine on Kafka: a consumer group shares out tasks, and a transaction makes each step atomic.

A *task* is one engine that reads one topic, or one partition of a keyed topic. It commits its
records, its state and its input offsets in one transaction. Its transactional id is fixed, so a new
owner *fences* the old one: the brokers refuse the old one's commits from then on.

| Package   | Job                                                                           |
| --------- | ----------------------------------------------------------------------------- |
| `runtime` | The worker as the service sees it; it reconnects after any trouble            |
| `group`   | Membership of the consumer group, and the division of topics into tasks       |
| `task`    | One task: restoring, reading, running the engine and committing               |
| `client`  | Talking to brokers and reading partitions, where aiokafka falls short         |
| `admin`   | Work outside tasks: topics, `check --connect`, `load`, export and import      |
"""

from rarewatch.runtimes.kafka.runtime import KafkaRuntime

__all__ = ["KafkaRuntime"]
