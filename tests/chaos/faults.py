"""The faults. Each begins with a fleet at work, and returns once its cause is removed."""

import os
import signal
import time

from tests.chaos.fleet import PATIENCE
from tests.chaos.load import PARTITIONS
from tests.support.kafka import EAGER_COMPACTION, eventually

MOST_WORKERS = 4


class Faults:
    def __init__(self, fleet, plant, generator):
        self.recoveries = []
        """Seconds from each `kill -9` until every task had restored and committed again."""
        self.cuts = []
        """For each cut of the `gauges` log, its offset and the values that it took away."""
        self._fleet = fleet
        self._plant = plant
        self._cluster = fleet.cluster
        self._random = generator

    def kill_worker(self):
        fleet = self._fleet
        victim = fleet.workers.pop(self._random.randrange(len(fleet.workers)))
        killed_at = time.time()
        victim.kill()
        fleet.settle()
        self.recoveries.append(
            max(max(w.tasks.values(), default=0) for w in fleet.workers) - killed_at
        )
        fleet.add()

    def kill_all_workers(self):
        fleet = self._fleet
        fleet.kill_all()
        count, fleet.workers = len(fleet.workers), []
        for _ in range(count):
            fleet.add()

    def zombie(self):
        victim = self._random.choice(self._fleet.workers)
        victim.process.send_signal(signal.SIGSTOP)
        self._fleet.settle(but=victim)
        time.sleep(self._random.uniform(0.5, 2))
        victim.process.send_signal(signal.SIGCONT)

    def idle_zombie(self):
        """Stopped between transactions, so no timeout on the broker can stand in for fencing.

        Nor can the group: awake again, the zombie hears nothing until it has tried to commit
        records that its successor has written.
        """
        fleet = self._fleet
        [victim] = [worker for worker in fleet.workers if f"{fleet.group}.lines" in worker.tasks]

        def ids():
            records = self._cluster.records(f"{fleet.group}.alarms")
            return [record["id"] for record in records if record["monitor"] == "lines"]

        def has_tried():
            victim.is_ready()
            if fleet.without == "fencing":
                return len(found := ids()) > len(set(found))
            return victim.failures > failures

        with self._plant.sending:
            fleet.wait_until_read()
            victim.earplugs.touch()
            victim.process.send_signal(signal.SIGSTOP)
            written, failures = len(ids()), victim.failures
        fleet.settle(but=victim)
        eventually(lambda: len(ids()) > written, PATIENCE, "the successor to write a record")
        victim.process.send_signal(signal.SIGCONT)
        eventually(has_tried, PATIENCE, "the zombie to try a commit")
        victim.earplugs.unlink()

    def scale(self):
        workers = self._fleet.workers
        if len(workers) < self._random.randint(3, MOST_WORKERS):
            self._fleet.add()
        else:
            status = workers.pop(self._random.randrange(len(workers))).stop()
            assert status == 0, f"SIGTERM ended a worker with status {status}"

    def reload(self):
        """One worker is left on the old configuration, until the next reload."""
        fleet = self._fleet
        fleet.visitor = not fleet.visitor
        for worker in self._random.sample(fleet.workers, len(fleet.workers) - 1):
            worker.rewrite(fleet.config(fleet.visitor))
            worker.post("/-/reload")

    def refuse_sends(self):
        """For a while the alarms topic refuses every record, and the other topics do not."""
        topic = f"{self._fleet.group}.alarms"
        self._cluster.configure(topic, {"max.message.bytes": "200"})  # markers still fit
        time.sleep(self._random.uniform(1.5, 3))
        self._cluster.configure(topic, {})

    def quota(self):
        """Reading and writing are slowed to less than the plant makes."""
        with self._cluster.quota(consumer_byte_rate=3000, producer_byte_rate=50_000):
            time.sleep(self._random.uniform(4, 8))

    def open_transaction(self):
        """Another producer holds up one partition, with events that must never be counted."""
        topic, label = self._random.choice(
            [("lines", "line"), ("lines", "line"), ("cells", "cell"), ("made", "press")]
        )
        events = [{label: f"{label}-{n}", "ts": 1_700_000_000, "id": "aborted"} for n in range(5)]
        name, partition = f"{self._fleet.group}.{topic}", self._random.randrange(PARTITIONS[topic])
        with self._cluster.transaction(name, events, partition=partition, commit=False):
            time.sleep(self._random.uniform(6, 9))  # longer than an idle partition is waited for

    def cut_log(self):
        """A power cut takes messages that have been read. The log soon grows back over them."""
        topic = f"{self._fleet.group}.gauges"
        since = self.cuts[-1][0] if self.cuts else 0
        eventually(lambda: self._cluster.ends(topic)[0] >= since + 3, PATIENCE, "messages to lose")
        with self._plant.sending:
            self._fleet.wait_until_read()
            lost = self._cluster.consume(topic)[-self._random.randint(1, 3) :]
            self._cluster.cut(topic, lost[0].offset)
        self.cuts.append((lost[0].offset, [message.value for message in lost]))

    def compact(self):
        """Until a checkpoint that was there is gone. Compaction stays eager from then on."""
        topic = f"{self._fleet.group}.state"

        def checkpoints():
            found = self._cluster.consume(topic, "read_uncommitted")
            return {(m.partition, m.offset) for m in found if m.key.startswith(b"checkpoint")}

        before = checkpoints()
        self._cluster.configure(topic, EAGER_COMPACTION | {"segment.ms": "2000"})
        eventually(lambda: before - checkpoints(), 120, "a compaction")

    def restart_broker(self):
        how = ["--kill"] if self._random.random() < 0.5 else []
        self._cluster.script("stop", "--node", self._random.randrange(3), *how)
        time.sleep(self._random.uniform(0, 6))
        self._cluster.script("start")

    def freeze_broker(self):
        """Like a machine that has lost its power or network: it accepts, and never answers."""
        pid = int((self._cluster.folder / f"node-{self._random.randrange(3)}.pid").read_text())
        os.kill(pid, signal.SIGSTOP)
        time.sleep(self._random.uniform(5, 40))
        os.kill(pid, signal.SIGCONT)

    def kill_all_brokers(self):
        self._cluster.script("stop", "--keep", "--kill")
        time.sleep(self._random.uniform(0, 10))
        self._cluster.script("start")


WEIGHTS = {
    "kill_worker": 25,
    "zombie": 20,
    "scale": 15,
    "reload": 14,
    "refuse_sends": 7,
    "restart_broker": 6,
    "freeze_broker": 3,
    "compact": 5,
    "quota": 5,
    "open_transaction": 5,
    "cut_log": 3,
    "kill_all_workers": 3,
    "kill_all_brokers": 2,
}


def schedule(generator, count):
    """Every kind in its proportion, and at least once if the count allows."""
    kinds = list(WEIGHTS)[:count]
    kinds += generator.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count - len(kinds))
    generator.shuffle(kinds)
    return kinds
