"""Several workers, keyed topics, and monitors that come and go."""

import signal

from aiokafka import AIOKafkaProducer

from rarewatch.runtimes.kafka.group.layout import TopicLayout
from rarewatch.runtimes.kafka.task import backlog, feed
from tests.support.defects import SOLDER, defects, line_key, line_number
from tests.support.kafka import eventually, unique
from tests.support.site import by_id, metric, unready

KEYED = {**SOLDER, "keyed": True}


def tasks(*workers):
    return [int(sum(metric(worker, "task_restored"))) for worker in workers]


def starts(worker):
    return [line["task"] for line in worker.logs() if line.get("event") == "task started"]


def reload(worker, config):
    worker.rewrite(config)
    return worker.request("POST", "/-/reload")


def test_four_workers_start_at_once_and_a_zombie_commits_nothing(site):
    events, config = defects(1500, lines=8), site.config(KEYED)
    site.create(4)
    keyed = {"key": line_key, "partition": lambda event: line_number(event) % 4}
    workers = [site.worker(config, ready=False) for _ in range(4)]
    for worker in workers:
        worker.wait_until("/-/ready")
    eventually(lambda: tasks(*workers) == [1, 1, 1, 1])
    site.produce(events[:500], **keyed)
    site.wait_until_read(500)

    zombie, *others = workers
    before = [len(starts(worker)) for worker in others]
    zombie.process.send_signal(signal.SIGSTOP)
    site.produce(events[500:1000], **keyed)
    site.wait_until_read(1000)
    assert sum(len(starts(worker)) for worker in others) == sum(before) + 1  # the rest kept theirs
    zombie.process.send_signal(signal.SIGCONT)
    site.produce(events[1000:], **keyed)
    site.wait_until_read(1500)
    eventually(lambda: tasks(*workers) == [1, 1, 1, 1])

    assert by_id(site.records()) == by_id(site.replay(config, events))
    assert zombie.get("/api/v1/streams")["total"] == 8
    assert [worker.process.poll() for worker in workers] == [None] * 4
    assert not any("exception" in line for worker in workers for line in worker.logs())


def room_for_one_task():
    backlog.MOST_MESSAGES = feed.MOST_MESSAGES = 600
    feed.WAITING_MESSAGES = 250


def test_tasks_take_turns_with_a_backlog_and_lose_nothing_to_a_kill(site):
    quiet = {**KEYED, "charts": [{"type": "tr", "arl0": 300, "sides": "worse"}]}
    events, config = defects(18_000, lines=30), site.config(quiet)
    site.create(3)
    site.produce(events, key=line_key, partition=lambda event: line_number(event) % 3)
    first = site.worker(config, ready=False, prepare=room_for_one_task)
    eventually(lambda: site.kafka.committed(site.group, site.topic))
    first.kill()
    site.worker(config, prepare=room_for_one_task)
    site.wait_until_read(len(events))
    assert by_id(site.records()) == by_id(site.replay(config, events))


def test_a_rebalance_in_the_middle_of_a_restore(site):
    """A stranger's open transaction in each state partition keeps the restores from ending."""
    events, config = defects(400), site.config(KEYED)
    keyed = {"key": line_key, "partition": lambda event: line_number(event) % 2}
    site.create(2)
    site.produce(events[:200], **keyed)
    first = site.worker(config)
    site.wait_until_read(200)
    first.stop()

    async def obstruct():
        producer = AIOKafkaProducer(
            bootstrap_servers=site.kafka.bootstrap, transactional_id=unique()
        )
        await producer.start()
        await producer.begin_transaction()
        for slot in TopicLayout(site.topic, 2, 16).slots:
            doomed = (site.state, b"{", slot.key("checkpoint"), slot.state_partition)
            await producer.send_and_wait(*doomed)
        return producer

    def restoring(worker):
        return unready(worker).count("is restoring")

    stranger = site.kafka.run(obstruct())
    first.start(ready=False)
    eventually(lambda: restoring(first) == 2)
    second = site.worker(config, ready=False)
    eventually(lambda: restoring(first) == restoring(second) == 1)
    site.kafka.run(stranger.abort_transaction())  # so the state now ends in an aborted batch
    site.kafka.run(stranger.stop())

    site.produce(events[200:], **keyed)
    site.wait_until_read(400)
    assert tasks(first, second) == [1, 1]
    assert by_id(site.records()) == by_id(site.replay(config, events))


def test_a_broken_promise_of_keys_is_reported(site):
    site.create(2)
    config = site.config(KEYED)
    workers = [site.worker(config, ready=False), site.worker(config)]
    workers[0].wait_until("/-/ready")
    eventually(lambda: tasks(*workers) == [1, 1])
    site.produce([{"line": "sound", "ts": 1e9}], key=b"sound", partition=0)
    site.produce([{"line": "torn", "ts": 1e9}], key=b"torn", partition=0)
    site.produce([{"line": "torn", "ts": 1e9 + 60}], partition=1)

    eventually(lambda: len(site.warnings("split_stream")) == 2)
    assert all("Stream torn came on" in w["message"] for w in site.warnings("split_stream"))
    assert len(site.warnings("unkeyed_message")) == 1
    assert [metric(w, "incidents_total", kind="split_stream") for w in workers] == [[1], [1]]


def test_a_changed_mode_or_partition_count_is_refused_and_the_remedy_works(site):
    events, config = defects(600), site.config(KEYED)
    site.create(2)
    site.produce(events[:300], key=line_key, partition=lambda event: line_number(event) % 2)
    worker = site.worker(config)
    site.wait_until_read(300)

    refusal = reload(worker, site.config(KEYED, {**SOLDER, "name": "loose"}))
    assert refusal.status >= 400
    assert "loose, which is not keyed" in refusal.text
    assert reload(worker, config).status == 200

    site.kafka.add_partitions(site.topic, 3)
    eventually(lambda: "had 2 partitions and now has 3" in unready(worker))
    eventually(lambda: tasks(worker) == [0])
    site.produce(events[300:], key=line_key, partition=lambda event: line_number(event) % 3)
    backup = site.folder / "backup"
    assert site.command(config, "state", "export", backup).returncode == 0
    assert "workers running" in site.command(config, "state", "import", backup, "--replace").stderr
    worker.stop()
    assert "one task" in site.command(config, "state", "import", backup, "--replace").stderr

    worker.start()
    site.wait_until_read(600)
    assert by_id(site.records()) == by_id(site.replay(config, events))


def told_alike(records):
    """Removing `parked` ends its alarms, so of its records only the signals must be a replay's."""
    signals = [r for r in records if (r["monitor"], r["type"]) == ("parked", "signal")]
    kept = ("id", "stream", "index", "time", "direction", "statistic")
    others = [record for record in records if record["monitor"] != "parked"]
    return others + [{key: signal[key] for key in kept} for signal in signals]


def test_monitors_topics_and_partitions_come_and_go(site):
    events = defects(900)
    parked, late = {**SOLDER, "name": "parked"}, {**SOLDER, "name": "late"}
    backfilled = {**SOLDER, "name": "backfilled", "backfill": True}
    elsewhere = {**SOLDER, "name": "elsewhere", "topic": site.kafka.create_topic(unique())}
    site.create()
    site.produce([*events[:300], b"bad"])
    site.kafka.produce(elsewhere["topic"], events)
    worker = site.worker(site.config(SOLDER, parked))
    site.wait_until_read(301)

    reload(worker, site.config(SOLDER, elsewhere))
    site.produce([b"bad", *events[300:600]])
    site.wait_until_read(602)
    eventually(lambda: site.kafka.committed(site.group, elsewhere["topic"]) == 900)
    reload(worker, site.config(SOLDER, parked, late, backfilled))
    site.kafka.add_partitions(site.topic, 2)
    site.produce(events[600:], partition=1)
    site.wait_until_read(902)

    expected = site.replay(site.config(SOLDER, parked, backfilled, elsewhere), events)
    expected += site.replay(site.config(late), events[600:])
    eventually(lambda: tasks(worker) == [1])  # the task of `elsewhere` first ends its alarms
    assert sorted((r["monitor"], r["reason"]) for r in site.records("config")) == [
        *(("backfilled", "added"), ("elsewhere", "added"), ("elsewhere", "removed")),
        *(("late", "added"), ("parked", "added"), ("parked", "removed")),
    ]
    found = [record for record in site.records() if record["type"] != "config"]
    read = [r for r in found if (r["monitor"], r.get("reason")) != ("elsewhere", "config")]
    assert by_id(told_alike(read)) == by_id(told_alike(expected))
    ended = [(r["monitor"], r["stream"]["line"]) for r in found if r.get("reason") == "config"]
    own = [r for r in expected if r["monitor"] == "elsewhere"]
    over = {r["alarm"] for r in own if r["type"] == "resolved"}
    left = [r["stream"]["line"] for r in own if r["type"] == "alarm" and r["id"] not in over]
    assert left
    assert sorted(ended) == [
        *(("elsewhere", line) for line in sorted(left)),
        ("parked", "L1"),
        ("parked", "L2"),
    ]
    assert len(site.rejects()) == 2
    assert starts(worker) == [site.topic, elsewhere["topic"]]
