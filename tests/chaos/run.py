"""One chaos run, from empty topics to the verdict."""

import json
import random
import time

from tests.chaos import load
from tests.chaos.faults import Faults
from tests.chaos.fleet import PATIENCE, Fleet
from tests.chaos.judge import judge
from tests.support.kafka import eventually, unique


def run(cluster, folder, kinds, *, seed=1, rate=100, workers=3, without=None, **timeouts):
    """Returns the verdict, and the seconds that each recovery from `kill -9` took.

    `timeouts` are keys of the `kafka` section, in seconds.
    """
    group, generator = unique("chaos"), random.Random(seed)
    copies = len(cluster.bootstrap.split(","))
    for topic, partitions in load.PARTITIONS.items():
        cluster.create_topic(f"{group}.{topic}", partitions, copies=copies)
    fleet = Fleet(cluster, folder, group, timeouts, without)
    plant = load.Plant(cluster, group, seed, rate)
    faults = Faults(fleet, plant, generator)
    plant.start()
    try:
        for _ in range(workers):
            fleet.add()
        fleet.settle()
        eventually(lambda: cluster.committed(group, f"{group}.repairs") >= load.BAYS, PATIENCE)
        plant.commanding = True
        for number, kind in enumerate(kinds, 1):
            time.sleep(generator.uniform(0, 0.5))
            began = time.monotonic()
            getattr(faults, kind)()
            fleet.settle()
            print(f"{number:3} {kind}: {time.monotonic() - began:.1f} s", flush=True)
        last = plant.chunks + 4  # so that each task's last commit is by its last owner
        eventually(lambda: plant.chunks >= last, PATIENCE, "the load to go on")
        plant.done.set()
        plant.join()
        _finish(fleet)
    finally:
        plant.done.set()
        fleet.kill_all()
    return judge(cluster, fleet.config(visitor=True), folder, faults.cuts), faults.recoveries


def _finish(fleet):
    """Bring the visitor back everywhere, let every monitor read to the end, and stop."""
    cluster = fleet.cluster
    for worker in fleet.workers:
        worker.rewrite(fleet.config(visitor=True))
        worker.post("/-/reload")
    ends = fleet.wait_until_read()

    def checkpoint_of(topic):
        key = f"checkpoint {fleet.group}.{topic} 0".encode()
        return json.loads(
            [m for m in cluster.consume(f"{fleet.group}.state") if m.key == key][-1].value
        )

    def visitor_has_read_all():
        visitor = checkpoint_of("lines")["monitors"].get("visitor")
        return visitor and sum(visitor["offsets"].values()) == ends[f"{fleet.group}.lines"]

    eventually(visitor_has_read_all, PATIENCE, "the visitor to catch up")
    commands = cluster.ends(f"{fleet.group}.commands")[0]
    eventually(lambda: checkpoint_of("repairs")["command"] == commands, PATIENCE, "the commands")
    for worker in fleet.workers:
        worker.process.terminate()
    statuses = [worker.process.wait(60) for worker in fleet.workers]
    assert not any(statuses), f"SIGTERM ended the workers with {statuses}"
