"""State that release 0.2.0 stored opens whole and goes on, and nobody is paged twice.

The monitors are adaptive and frozen, with and without `volume` and `explain`. Each has these lines:

    learning   has had two observations
    quiet      has history from `rarewatch load`, and then live data
    alarm      runs at four times its usual rate, and has paged; some are acknowledged
    paused     was paused by an operator
    loaded     exists only in a load that the release packed, and that nobody has learned yet
    waiting    is in alarm too, but the receiver was down (only `solder` and `seams`)

Frozen streams go on exactly as in the release. An adaptive one may be judged by another model.
"""

from collections import Counter

import pytest

from tests.release.compare import assert_none, differences, record_differences
from tests.release.deployments import (
    PARTITIONS,
    Standalone,
    details,
    imported,
    on_kafka,
    order,
    outline,
    pick,
)
from tests.release.pinned import pinned, unpacked
from tests.release.receiver import lists, receiver, told
from tests.support.forked import ForkedService
from tests.support.service import wait_for
from tests.support.site import metric

PLANT = pinned("0.2.0/plant")
MONITORS, ROWS = PLANT["monitors"], PLANT["rows"]
NOTIFY = lists(MONITORS)
FROZEN = {each["name"] for each in MONITORS if each["baseline"] != "adaptive"}
WAITING = {message["id"] for message in PLANT["waiting"]}
LEVEL_TOLERANCE = 0.15
"""Of an adaptive stream's usual rate. For measurements it is a share of their spread."""


def open_alarms(stream):
    """Less the time of an acknowledgement, which differs between the release's two runs."""
    return [
        {
            **pick(alarm, ("id", "direction", "page_id")),
            "acknowledged": alarm["acknowledged"] and pick(alarm["acknowledged"], ("by", "note")),
        }
        for alarm in stream["alarms"]
        if alarm["open"]
    ]


def kept(stream):
    """What a stream keeps exactly, whatever its baseline."""
    same = pick(stream, ("phase", "adaptive", "metered", "last_time"))
    return {**same, "open_alarms": open_alarms(stream), "defects": stream["defects"][-20:]}


def usual_levels(stream):
    by_product = {product: risk * stream["level"] for product, risk in stream["risks"].items()}
    return by_product or {"": stream["level"]}


def losses(name, released, today):
    if released["adaptive"] and released["phase"] == "learning":
        today = {**today, "phase": "learning"}  # another model may begin to watch sooner
    yield from differences(kept(released), kept(today), name)
    if not released["adaptive"]:
        yield from differences(outline(released), outline(today), name)
        yield from differences(released["risks"], today["risks"], f"{name}.risks")
    elif released["phase"] != "learning":
        levels = usual_levels(today)
        for product, level in usual_levels(released).items():
            if abs(levels[product] - level) > LEVEL_TOLERANCE * (released["spread"] or level):
                yield f"{name} {product} had the usual level {level}, and has {levels[product]}"


class Upgrade:
    """A service that has started on stored state, and the steps that follow."""

    def __init__(self, deployment, service, hook, *, with_load):
        self.deployment, self.service, self.hook = deployment, service, hook
        self.released = PLANT["streams"] | (PLANT["loaded"] if with_load else {})
        self.stored_ids = {record["id"] for record in PLANT["records"]}

    def send(self, part):
        """Returns the share of the rows that had each outcome."""
        lines = {stream["stream"]["line"] for stream in self.released.values()}
        rows = [row for row in ROWS[part] if row["line"] in lines]
        outcomes = self.deployment.send(self.service, rows)
        return {outcome: count / len(rows) for outcome, count in outcomes.items() if count}

    def new_records(self, *types):
        records = self.deployment.records(self.service)
        return [r for r in records if r["id"] not in self.stored_ids and r["type"] in types]

    def assert_opens_whole(self):
        wait_for(lambda: self.service.get("/api/v1/streams")["total"] >= len(self.released), 120)
        today = details(self.service)
        assert sorted(today) == sorted(self.released)
        assert_none(
            loss for name in today for loss in losses(name, self.released[name], today[name])
        )

    def assert_known_ids_are_duplicates(self):
        assert self.send("repeated") == {"duplicate": 1}

    def assert_the_same_level_changes_no_alarm(self):
        assert self.send("late") == {"used": 1}
        assert self.send("same") == {"used": 1}
        self.assert_alarms_are_as_stored()
        reasons = {record["reason"] for record in self.new_records("warning")}
        assert not reasons & {"input_lost", "state_lost", "state_parked", "load_refused"}

    def assert_alarms_are_as_stored(self):
        assert self.new_records("alarm", "escalation", "resolved") == []
        today = details(self.service)
        assert {name: open_alarms(stream) for name, stream in today.items()} == {
            name: open_alarms(stream) for name, stream in self.released.items()
        }

    def assert_survives_a_restart(self):
        """Its log may now hold the release's pages and today's together."""
        self.wait_until_nothing_is_owed()
        assert self.service.stop() == 0
        self.service.start()
        self.assert_alarms_are_as_stored()

    def assert_a_large_rise_pages(self):
        """An open alarm escalates under its own id, and a quiet line gets a new one."""
        assert self.send("rise") == {"used": 1}
        risen = {f"{row['for'].split()[0]}/{row['line']}" for row in ROWS["rise"]}
        risen &= self.released.keys()
        pages = self.new_records("alarm", "escalation")
        first = {name_of(record): record for record in reversed(pages)}
        assert sorted(first) == sorted(risen)
        for name, record in first.items():
            stored = [alarm["id"] for alarm in open_alarms(self.released[name])]
            assert record["type"] == ("escalation" if stored else "alarm"), name
            assert stored in ([], [record["alarm"]]), name
        wait_for(lambda: {r["id"] for r in pages} <= {each["id"] for each in told(self.hook)}, 60)

    def assert_frozen_streams_went_on_as_in_the_release(self):
        def frozen(records):
            """Less the lines that had a late defect, which the release was not sent."""
            own = [r for r in records if r["monitor"] in FROZEN and name_of(r) in self.released]
            return [r for r in own if r["stream"]["line"] != "waiting" and r["type"] in types]

        types = ("signal", "alarm", "escalation", "resolved")
        released, today = frozen(PLANT["sequel"]), frozen(self.new_records(*types))
        assert_none(record_differences(released, today, "0.2.0"))

    def assert_paused_streams_resume(self):
        order(self.service, "resume", MONITORS, "paused")
        streams = self.service.get("/api/v1/streams", search="paused")["streams"]
        assert [stream["phase"] for stream in streams] == ["monitoring"] * len(MONITORS)

    def wait_until_nothing_is_owed(self):
        wait_for(lambda: set(metric(self.service, "notifications_waiting")) == {0}, 60)

    def older_messages(self):
        """How often each message was delivered that is not about the large rise."""
        self.wait_until_nothing_is_owed()
        messages = Counter(message["id"] for message in told(self.hook))
        return messages - Counter(r["id"] for r in self.new_records("alarm", "escalation"))

    def assert_goes_on(self, *, restart=False):
        self.assert_opens_whole()
        self.assert_known_ids_are_duplicates()
        self.assert_the_same_level_changes_no_alarm()
        if restart:
            self.assert_survives_a_restart()
        self.assert_a_large_rise_pages()
        self.assert_frozen_streams_went_on_as_in_the_release()


def name_of(record):
    return f"{record['monitor']}/{record['stream']['line']}"


def assert_whole_state_goes_on(upgrade):
    upgrade.assert_goes_on(restart=True)
    upgrade.assert_paused_streams_resume()
    assert upgrade.older_messages() == Counter(WAITING)


def assert_an_export_goes_on(upgrade):
    """It holds no waiting message, but the open alarms that nobody heard of may still be told."""
    upgrade.assert_goes_on()
    assert upgrade.older_messages() <= Counter(WAITING)


def test_the_sqlite_file_and_a_packed_load(tmp_path):
    alone = Standalone(MONITORS, notify=NOTIFY)
    service = ForkedService(tmp_path, alone.config)
    service.state_path.write_bytes(unpacked("0.2.0/state.sqlite"))
    with receiver() as hook, service:
        stored = alone.records(service)[: len(PLANT["records"])]
        assert_none(differences(PLANT["records"], stored, "records"))
        service.post("/api/v1/load", unpacked("0.2.0/history.load"))
        assert_whole_state_goes_on(Upgrade(alone, service, hook, with_load=True))


def test_the_kafka_state_and_the_load_that_waits_in_it(kafka, tmp_path):
    with on_kafka(MONITORS, kafka, notify=NOTIFY) as group:
        group.fill(pinned("0.2.0/kafka"))
        with receiver() as hook, ForkedService(tmp_path, group.config) as service:
            upgrade = Upgrade(group, service, hook, with_load=True)
            assert_whole_state_goes_on(upgrade)
        assert [r for r in group.records(service) if r["id"] in upgrade.stored_ids] == []


@pytest.mark.parametrize("origin", ["standalone", "kafka"])
def test_an_export_imported_standalone(origin, tmp_path):
    alone = Standalone(MONITORS, notify=NOTIFY)
    service = imported(ForkedService(tmp_path, alone.config), f"0.2.0/export-{origin}.jsonl")
    with receiver() as hook, service:
        assert_an_export_goes_on(Upgrade(alone, service, hook, with_load=False))


def test_a_kafka_export_imported_on_kafka(kafka, tmp_path):
    with on_kafka(MONITORS, kafka, notify=NOTIFY) as group:
        translate = group.fill_inputs(pinned("0.2.0/kafka"))
        service = ForkedService(tmp_path, group.config)
        imported(service, "0.2.0/export-kafka.jsonl", translate)
        with receiver() as hook, service:
            assert_an_export_goes_on(Upgrade(group, service, hook, with_load=False))


def test_a_standalone_export_imported_on_kafka(kafka, tmp_path):
    # The keyed topic becomes one task, which would wait 5 s at each step to merge two partitions.
    with on_kafka(MONITORS, kafka, dict.fromkeys(PARTITIONS, 1), notify=NOTIFY) as group:
        service = imported(ForkedService(tmp_path, group.config), "0.2.0/export-standalone.jsonl")
        with receiver() as hook, service:
            assert_an_export_goes_on(Upgrade(group, service, hook, with_load=False))
