"""The engine on Kafka: a consumer group shares out tasks, and a transaction makes each step atomic.

| Part | Modules |
| --- | --- |
| A worker | `runtime`, `session`, `membership`, `assignment`, `census`, `tails` |
| A task | `task`, `shift`, `processor`, `feed`, `merge`, `committer`, `writer` |
| What is stored | `topics`, `layout`, `checkpoint`, `store`, `transfer` |
| Talking to brokers | `clients`, `cluster`, `fetcher`, `cursor`, `internals` |
"""

from rarewatch.runtimes.kafka.runtime import KafkaRuntime

__all__ = ["KafkaRuntime"]
