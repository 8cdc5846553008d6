"""One message for each incident, through kill -9, a change of worker and a receiver's outage."""

import re

from tests.support.kafka import unique
from tests.support.monitoring import Alertmanager, Pager
from tests.support.receivers import Mailbox, Webhook
from tests.support.service import Service, wait_for
from tests.support.worker import GAPS, JUMP

SECRET = "s3cr3tT0ken"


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
