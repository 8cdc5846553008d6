"""The workers under test."""

import json
from datetime import datetime
from functools import partial
from itertools import count

from tests.chaos import load
from tests.chaos.sabotage import prepare
from tests.support.forked import ForkedService
from tests.support.kafka import eventually

PATIENCE = 240


class Worker(ForkedService):
    """Followed by its log, because scraping hundreds of alarms so often would slow it down."""

    def __init__(self, folder, config, without):
        self.earplugs = folder / "earplugs"
        super().__init__(folder, config, prepare=partial(prepare, without, self.earplugs))
        self.tasks = {}
        """When each of its tasks had restored and made its first commit."""
        self.failures = 0
        self._read = 0

    def is_ready(self):
        assert self.process.poll() is None, f"a worker ended by itself; see {self.log_path}"
        with self.log_path.open("rb") as log:
            log.seek(self._read)
            news = log.read().rpartition(b"\n")[0]
        self._read += len(news)
        for line in (json.loads(line) for line in news.splitlines() if b'"task ' in line):
            if line["event"] == "task started":
                self.tasks[line["task"]] = datetime.fromisoformat(line["timestamp"]).timestamp()
            elif line["event"] in ("task failed", "task stopped"):
                self.tasks.pop(line["task"], None)
                self.failures += line["event"] == "task failed"
        try:
            return self.request("GET", "/-/ready").status == 200
        except OSError:
            return False


class Fleet:
    def __init__(self, cluster, folder, group, timeouts, without, webhook):
        self.cluster = cluster
        self.group = group
        self.webhook = webhook
        self.workers = []
        self.visitor = False
        self._folder = folder
        self.without = without
        self._timeouts = timeouts
        self._numbers = count(1)

    def config(self, visitor):
        return {
            "kafka": {
                "bootstrap_servers": self.cluster.bootstrap,
                "group": self.group,
                **{key: f"{seconds}s" for key, seconds in self._timeouts.items()},
            },
            "notify": {"quality": self.webhook.url},
            "metrics": {"max_streams": 0},
            "monitors": load.monitors(self.group, visitor),
        }

    def add(self):
        folder = self._folder / f"worker-{next(self._numbers)}"
        worker = Worker(folder, self.config(self.visitor), self.without)
        self.workers.append(worker.start(ready=False))

    def settle(self, but=None):
        """Wait until every worker is ready and each task is at work on just one of them."""
        awake = [worker for worker in self.workers if worker is not but]

        def settled():
            ready = all(worker.is_ready() for worker in awake)
            tasks = [task for worker in awake for task in worker.tasks]
            return ready and len(tasks) == len(set(tasks)) == load.TASKS

        eventually(settled, PATIENCE, "the workers to recover")

    def wait_until_read(self):
        """Of a plant that stands still. Returns the sum of each topic's end offsets."""
        cluster, topics = self.cluster, [f"{self.group}.{topic}" for topic in load.PARTITIONS]
        ends = {topic: sum(cluster.ends(topic).values()) for topic in topics}
        eventually(
            lambda: all(cluster.committed(self.group, topic) == ends[topic] for topic in topics),
            PATIENCE,
            "the workers to read all input",
        )
        return ends

    def kill_all(self):
        for worker in self.workers:
            worker.kill()
