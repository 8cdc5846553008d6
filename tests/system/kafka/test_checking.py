"""What is found out before any task depends on it: by `check --connect`, and by a standby."""

from tests.support.defects import SOLDER, defects
from tests.support.kafka import PASSWORD, eventually, unique
from tests.support.site import metric, unready
from tests.support.tools import free_port


def limited(site, *monitors):
    login = {"username": "limited", "password": PASSWORD}
    return site.config(*monitors, bootstrap_servers=site.kafka.address("SASL"), sasl=login)


def test_check_shows_what_each_monitor_makes_of_recent_messages_and_changes_nothing(site):
    site.create(2)
    site.produce([*defects(300), {"line": "L\x1b[2J", "ts": 1_700_000_000}], partition=0)
    site.produce([{"line": "L1"}, b"\xff"], partition=1)
    picky = {**SOLDER, "name": "picky", "where": {"$key": "never"}}
    topics = site.kafka.topics()

    done = site.command(site.config(SOLDER, picky), "check", "--connect")
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    for words in (
        "ok       Kafka: 1 broker, without TLS, with no login.",
        f"ok       Topic {site.state} will be created.",
        f"ok       Topic {site.topic}: 2 partitions; read 52 recent messages.",
        "warning  Monitor solder: 50 events in 5 streams; 0 filtered out, 2 rejected.",
        "read: line=L\\x1b[2J at 2023-11-14 22:13:20 UTC",
        "rejected 1 as missing_field, such as partition 1, offset 0:",
        "warning  Monitor picky: 0 events in 0 streams; 51 filtered out, 1 rejected.",
    ):
        assert words in done.stdout
    assert not [name for name in site.kafka.topics().keys() - topics.keys() if site.group in name]
    groups = site.kafka.admin(lambda admin: admin.list_consumer_groups())
    assert site.group not in [group[0] for group in groups]


def test_check_names_every_fault_at_once(site):
    kafka, absent = site.kafka, unique("absent")
    site.create()
    site.produce(defects(5))
    kafka.create_topic(site.state, config={"cleanup.policy": "delete"})
    kafka.allow("topic", site.topic, "read")
    kafka.allow("topic", absent, "read")
    kafka.allow("topic", f"{site.group}.", "read", "describe configs", prefixed=True)
    typo = {**SOLDER, "by": ["lien"]}
    config = limited(site, typo, {**SOLDER, "name": "other", "topic": absent})
    config["schema_registry"] = {"url": f"http://127.0.0.1:{free_port()}"}

    done = site.command(config, "check", "--connect")
    assert (done.returncode, done.stderr) == (1, ""), done.stdout
    for words in (
        "failed   Schema registry:",
        f"Write on the topic {site.state}",
        f"Write on the topic {site.group}.alarms",
        f"Read on the group {site.group}",
        f"Write on the transactional ids that begin with {site.group}:",
        f"failed   Topic {site.group}.alarms: cannot create",
        "set cleanup.policy=compact",
        f"failed   Topic {absent}: it does not exist.",
        "failed   Monitor solder: 0 events in 0 streams; 0 filtered out, 5 rejected.",
    ):
        assert words in done.stdout


def test_a_standby_is_ready_only_if_it_could_work_and_two_releases_are_noticed(site):
    site.create()
    owner = site.worker(site.config(SOLDER), env={"RAREWATCH_RELEASE": "prod/rarewatch"})
    site.kafka.allow("topic", site.topic, "read")
    site.kafka.allow("topic", f"{site.group}.", "read", "write", "describe configs", prefixed=True)
    site.kafka.allow("group", site.group, "read")
    wrong = site.config(SOLDER) | {"schema_registry": {"url": f"http://127.0.0.1:{free_port()}"}}
    lost = site.worker(wrong, ready=False, env={"RAREWATCH_RELEASE": "prod/rarewatch"})
    eventually(lambda: "cannot be asked" in (said := unready(lost)) and "Joining" not in said)
    assert not any(metric(owner, "incidents_total", kind="shared_group"))

    staging = {"RAREWATCH_RELEASE": "staging/rarewatch"}
    standby = site.worker(limited(site, SOLDER), ready=False, env=staging)
    eventually(lambda: "Write on the transactional ids" in unready(standby))
    site.kafka.allow("transactional id", f"{site.group}:", "write", prefixed=True)
    standby.wait_until()
    for worker in (owner, standby):
        eventually(lambda: any(metric(worker, "incidents_total", kind="shared_group")))  # noqa: B023
        assert "prod/rarewatch and staging/rarewatch share" in worker.log_path.read_text()
