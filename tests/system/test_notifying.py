"""One message for each incident, through kill -9, a change of worker and a receiver's outage."""

import re
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial

from tests.support.kafka import unique
from tests.support.monitoring import Alertmanager, Pager
from tests.support.receivers import Mailbox, Webhook
from tests.support.service import Service, wait_for
from tests.support.worker import GAPS, JUMP

SECRET = "s3cr3tT0ken"
ACKNOWLEDGED = r'rarewatch_alarm_acknowledged\{direction="worse",line="1",.*critical.*\} 1'


def jump(line):
    return [{"x": x, "line": line} for x in JUMP]


def told(*news):
    return [f"{heading}: solder, line {line}" for heading, line in map(str.split, news)]


def owed(service):
    """For each destination, as far as it has been committed."""
    series = re.findall(r"(?m)^rarewatch_notifications_waiting\S+ (\d+)", service.get("/metrics"))
    return list(map(int, series))


def resolve(service, line):
    service.post("/api/v1/resolve", {"monitor": "solder", "stream": {"line": line}})


def settings(mailbox, hook, manager, **monitor):
    return {
        "notify": {"quality": [mailbox.url, f"{hook.url}/{SECRET}"]},
        "alertmanager": {"urls": manager.url},
        "monitors": [{"name": "solder", **GAPS, "alert": {"notify": "quality"}, **monitor}],
    }


def rung(pager):
    return sorted({(a["labels"]["line"], a["fingerprint"]) for a in pager.alerts})


def test_standalone(tmp_path):
    mailbox, hook, manager = Mailbox(), Webhook(), Alertmanager()
    config = settings(mailbox, hook, manager)
    with Service(tmp_path, config, env={"RAREWATCH_LOG_LEVEL": "debug"}) as service:
        # A whole incident passes while every receiver is down, and then the service is killed.
        service.send(jump("A"))
        resolve(service, "A")
        wait_for(lambda: service.log_path.read_text().count("not reaching a destination") == 2)
        service.send(jump("B"))
        service.kill()
        with (
            mailbox.running(),
            hook.running(),
            Pager() as pager,
            manager.running(tmp_path / "am", pager),
        ):
            service.start()
            wait_for(lambda: len(hook.posts) == 3 and owed(service) == [0, 0, 0], 60)
            wait_for(lambda: len(rung(pager)) == 2)
            service.kill()
            service.start()
            resolve(service, "B")
            wait_for(lambda: len(hook.posts) > 3 and len(mailbox.mails) > 3, 60)
        shown = service.get("/metrics") + service.log_path.read_text()
        [alarm, _] = service.records(type="alarm")
    assert mailbox.titles == hook.titles == told("Alarm A", "Ended A", "Alarm B", "Ended B")
    link = f"{service.url}/#/stream?monitor=solder&key=A"
    assert hook.posts[0]["message"].startswith(alarm["message"])
    assert mailbox.mails[0].get_content().strip().endswith(link)
    assert [line for line, _ in rung(pager)] == ["A", "B"]
    assert {alert["status"] for alert in pager.alerts if alert["labels"]["line"] == "A"} == {
        "firing"
    }
    assert SECRET not in shown
    assert not any(SECRET.encode() in f.read_bytes() for f in tmp_path.glob("rarewatch.db*"))


def test_on_kafka(kafka, tmp_path):
    mailbox, hook, manager = Mailbox(), Webhook(), Alertmanager()
    topic, group = kafka.create_topic(unique()), unique("notify")
    config = settings(mailbox, hook, manager, topic=topic)
    config["kafka"] = {"bootstrap_servers": kafka.bootstrap, "group": group}
    config["kafka"]["session_timeout"] = "6s"
    first, second = (Service(tmp_path / name, config) for name in "ab")
    with mailbox.running(), first:
        # The mail server hears of an incident that the webhook and Alertmanager miss.
        kafka.produce(topic, jump("A"))
        wait_for(lambda: mailbox.mails, 90)
        resolve(first, "A")
        wait_for(lambda: len(mailbox.mails) == 2 and owed(first) == [0, 2, 1], 60)
        first.kill()
        kafka.produce(topic, jump("B"))
        with hook.running(), Pager() as pager, manager.running(tmp_path / "am", pager), second:
            wait_for(lambda: len(hook.posts) == len(mailbox.mails) == 3, 90)
            wait_for(lambda: len(rung(pager)) == 2)
            assert second.stop() == 0
            first.start()
            first.rewrite({**config, "monitors": []})
            wait_for(lambda: len(hook.posts) > 3 and len(mailbox.mails) > 3, 90)
            wait_for(lambda: "rarewatch_task_restored{" not in first.get("/metrics"))
    assert mailbox.titles == hook.titles == told("Alarm A", "Ended A", "Alarm B", "Ended B")
    assert [line for line, _ in rung(pager)] == ["A", "B"]
    assert {alert["status"] for alert in pager.alerts if alert["labels"]["line"] == "A"} == {
        "firing"
    }


def plant(mailbox, hook, shift, **monitor):
    """Line 1 has an owner and a manager. Other lines' warnings wait for engineering's `shift`."""
    mail = mailbox.url.removesuffix("quality@plant.example")
    lists = {name: f"{mail}{name}@plant.example" for name in ("owner", "engineering")}
    start = datetime.now(UTC).hour + shift
    hours = {"shifts": f"{start % 24}:00-{(start + 4) % 24}:00"}
    alert = {"severity": "warning", "notify": {"to": "engineering", "hours": hours}}
    urgent = {"severity": "critical"}
    urgent["notify"] = ["owner", {"to": "manager", "after": "4s", "every": "2s"}]
    monitor |= {"alert": alert, "overrides": [{"when": {"line": 1}, "alert": urgent}]}
    return {
        "notify": {**lists, "manager": f"http://{hook.address}/hook?code={SECRET}"},
        "monitors": [{"name": "solder", **GAPS, **monitor}],
    }


def follow_the_plant(mailbox, hook, first, second, send, config):
    """Each worker is killed in turn, and the other goes on. Standalone they are the same one."""
    send(jump("1") + jump("2") + jump("3"))
    wait_for(lambda: mailbox.mails and owed(first)[:1] == [0], 90)
    first.kill()
    second.start()
    wait_for(lambda: len({post["rarewatch"]["id"] for post in hook.posts}) >= 3, 90)
    second.post("/api/v1/ack", {"monitor": "solder", "stream": {"line": "1"}, "by": "Ann"})
    wait_for(lambda: re.search(ACKNOWLEDGED, second.get("/metrics")), 60)
    resolve(second, "3")
    wait_for(lambda: second.records(type="resolved") and owed(second) == [0, 0, 0], 60)
    wait_for(lambda: 'held{destination="engineering[0]"} 3' in second.get("/metrics"))
    second.kill()
    before = {post["rarewatch"]["id"] for post in hook.posts}
    assert not mailbox.to("engineering")

    first.rewrite(config(shift=-1))  # the morning has come
    first.start()
    wait_for(lambda: mailbox.to("engineering"), 90)
    time.sleep(3)  # another reminder would be due
    resolve(first, "1")
    wait_for(lambda: len(mailbox.to("owner")) > 1 and hook.titles[-1].startswith("Ended"), 60)

    assert mailbox.to("owner") == told("Alarm 1", "Ended 1")
    assert mailbox.to("engineering") == ["Digest: 2 alarms, 1 end"]
    # A kill between a message and its commit may repeat that message, with its id.
    posts = {post["rarewatch"]["id"]: post for post in hook.posts}
    *open_, end = posts.values()
    assert [post["title"] for post in open_] == told("Alarm 1", *["Reminder 1"] * (len(open_) - 1))
    assert posts.keys() - before == {end["rarewatch"]["id"]}
    assert "nobody has acknowledged it" in open_[0]["message"]
    assert set(hook.paths) == {f"/hook?code={SECRET}"}


def test_routes_reminders_and_hours_hold_through_kill_9(tmp_path):
    with Mailbox().running() as mailbox, Webhook().running() as hook:
        config = partial(plant, mailbox, hook)
        with Service(tmp_path, config(shift=6)) as service:
            follow_the_plant(mailbox, hook, service, service, service.send, config)


def test_routes_reminders_and_hours_hold_through_a_change_of_worker(kafka, tmp_path):
    topic = kafka.create_topic(unique())
    group = {"bootstrap_servers": kafka.bootstrap, "group": unique(), "session_timeout": "6s"}
    with Mailbox().running() as mailbox, Webhook().running() as hook, ExitStack() as stack:

        def config(shift):
            return {**plant(mailbox, hook, shift, topic=topic), "kafka": group}

        first, second = (Service(tmp_path / name, config(shift=6)) for name in "ab")
        stack.enter_context(first)
        stack.callback(second.kill)
        follow_the_plant(mailbox, hook, first, second, partial(kafka.produce, topic), config)
