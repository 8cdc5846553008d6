"""One chaos run, from empty topics to the verdict."""

import json
import random
import time
from contextlib import ExitStack

from tests.chaos import audits, load
from tests.chaos.faults import Faults
from tests.chaos.fleet import PATIENCE, Fleet
from tests.chaos.judge import judge, judge_pages
from tests.support.kafka import eventually, unique
from tests.support.receivers import Webhook

DELIVERY = 90
"""Seconds that the last pages get to arrive. In a storm, a digest is sent only every 30."""


def run(cluster, folder, kinds, *, seed=1, rate=100, workers=3, without=None, chunks=0, **timeouts):
    """Returns the verdict, and the seconds that each recovery from `kill -9` took.

    The plant sends at least so many `chunks`. `timeouts` are keys of the `kafka` section, in
    seconds.
    """
    group, generator = unique("chaos"), random.Random(seed)
    copies = len(cluster.bootstrap.split(","))
    for topic, partitions in load.PARTITIONS.items():
        cluster.create_topic(f"{group}.{topic}", partitions, copies=copies)
    fleet = Fleet(cluster, folder, group, timeouts, without, Webhook())
    plant = load.Plant(cluster, group, seed, rate)
    faults = Faults(fleet, plant, generator)
    plant.start()
    with ExitStack() as stack:
        stack.enter_context(fleet.webhook.running())
        stack.callback(fleet.kill_all)
        stack.callback(plant.done.set)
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
        last = max(plant.chunks + 4, chunks)  # so that each task's last owner commits
        eventually(lambda: plant.chunks >= last, PATIENCE, "the load to go on")
        plant.done.set()
        plant.join()
        _finish(fleet)
    verdict = judge(cluster, fleet.config(visitor=True), folder, faults.cuts)
    judge_pages(cluster, fleet, plant.chunks, len(kinds), verdict)
    return verdict, faults.recoveries


def _finish(fleet):
    """Bring the visitor back everywhere, let every monitor read to the end and page, and stop."""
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
    due = audits.pages_due(cluster.records(f"{fleet.group}.alarms")).keys()
    give_up = time.monotonic() + DELIVERY  # the judge then counts what is missing
    while due - set(audits.pages_received(fleet.webhook.posts)) and time.monotonic() < give_up:
        time.sleep(0.2)
    for worker in fleet.workers:
        worker.process.terminate()
    statuses = [worker.process.wait(60) for worker in fleet.workers]
    assert not any(statuses), f"SIGTERM ended the workers with {statuses}"
