"""The engine on Kafka: a consumer group shares out tasks, and a transaction makes each step atomic.

| Part | Modules |
| --- | --- |
| A worker | `runtime`, `session`, `membership`, `assignment`, `census`, `tails`, `cautions` |
| A task | `task`, `attempt`, `processor`, `feed`, `merge`, `committer`, `writer` |
| What is stored | `topics`, `layout`, `checkpoint`, `store`, `transfer` |
| Reading a log | `fetcher`, `cursor`, `parcel`, `batches`, `holes` |
| Talking to brokers | `clients`, `oauth`, `cluster`, `rights`, `protocol`, `internals` |
| `rarewatch load` | `loader`, `loads` |
| `rarewatch check --connect` | `checkup` |
"""

from rarewatch.runtimes.kafka.runtime import KafkaRuntime

__all__ = ["KafkaRuntime"]
