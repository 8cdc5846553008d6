"""The workers under test."""

from itertools import count

from tests.chaos import load
from tests.chaos.sabotage import SABOTAGE
from tests.support.forked import ForkedService
from tests.support.kafka import eventually
from tests.support.site import metric

PATIENCE = 240


class Worker(ForkedService):
    def working(self):
        """How many tasks it has restored and committed for; None unless it is ready."""
        assert self.process.poll() is None, f"a worker ended by itself; see {self.log_path}"
        try:
            if self.request("GET", "/-/ready").status == 200:
                return int(sum(metric(self, "task_restored")))
        except OSError:
            pass
        return None


class Fleet:
    def __init__(self, cluster, folder, group, session_timeout, without):
        self.cluster = cluster
        self.group = group
        self.workers = []
        self.visitor = False
        self._folder = folder
        self._session_timeout = session_timeout
        self._without = without
        self._numbers = count(1)

    def config(self, visitor):
        return {
            "kafka": {
                "bootstrap_servers": self.cluster.bootstrap,
                "group": self.group,
                "session_timeout": f"{self._session_timeout}s",
            },
            "metrics": {"max_streams": 0},
            "monitors": load.monitors(self.group, visitor),
        }

    def add(self):
        folder = self._folder / f"worker-{next(self._numbers)}"
        worker = Worker(folder, self.config(self.visitor), prepare=SABOTAGE.get(self._without))
        self.workers.append(worker.start(ready=False))

    def settle(self, but=None):
        """Wait until every worker is ready and each task is at work on just one of them."""
        awake = [worker for worker in self.workers if worker is not but]

        def settled():
            tasks = [worker.working() for worker in awake]
            return None not in tasks and sum(tasks) == load.TASKS

        eventually(settled, PATIENCE, "the workers to recover")

    def kill_all(self):
        for worker in self.workers:
            worker.kill()
