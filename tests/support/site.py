"""One consumer group on the test broker, with its input topic, its workers and its output."""

import contextlib
import json
import subprocess

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from rarewatch.config import parse_config
from rarewatch.runtimes.replay import replay_file
from tests.support.forked import ForkedService
from tests.support.kafka import eventually, unique
from tests.support.service import RAREWATCH


def metric(service, name, **labels):
    """The values of a worker's series `rarewatch_<name>` that have these labels."""
    return [
        sample.value
        for family in text_string_to_metric_families(service.get("/metrics"))
        for sample in family.samples
        if sample.name == f"rarewatch_{name}" and labels.items() <= sample.labels.items()
    ]


def unready(service):
    """What the readiness probe complains of; empty if it does not, or does not answer yet."""
    with contextlib.suppress(OSError):
        reply = service.request("GET", "/-/ready")
        return "" if reply.status == 200 else reply.text
    return ""


def by_id(records):
    """Fails if a record is there twice."""
    found = {record["id"]: record for record in records}
    assert len(found) == len(records), "a record was doubled"
    return found


class Site:
    def __init__(self, kafka, folder):
        self.kafka = kafka
        self.folder = folder
        self.group = unique("group")
        self.topic = unique("input")
        self.state = f"{self.group}.state"
        self.settings = {
            "bootstrap_servers": kafka.bootstrap,
            "group": self.group,
            "session_timeout": "3s",
            "commit_interval": "200ms",
        }
        self._workers = contextlib.ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        return self._workers.__exit__(*error)

    def config(self, *monitors, **settings):
        monitors = [{"topic": self.topic, **monitor} for monitor in monitors]
        return {"kafka": {**self.settings, **settings}, "monitors": monitors}

    def worker(self, config, kind=ForkedService, **options):
        service = kind(self.folder / unique("worker"), config, **options)
        return self._workers.enter_context(service)

    def create(self, partitions=1, **options):
        self.kafka.create_topic(self.topic, partitions, **options)

    def produce(self, values, **options):
        self.kafka.produce(self.topic, values, **options)

    def wait_until_read(self, count, timeout=60):
        def read():
            return self.kafka.committed(self.group, self.topic) == count

        eventually(read, timeout, f"{count} messages to be committed")

    def records(self, type=None):
        return self.kafka.records(f"{self.group}.alarms", type)

    def warnings(self, reason):
        return [record for record in self.records("warning") if record["reason"] == reason]

    def rejects(self):
        return self.kafka.records(f"{self.group}.rejected")

    def command(self, config, *arguments):
        path = self.folder / "command.yaml"
        path.write_text(yaml.safe_dump(config))
        command = [RAREWATCH, *map(str, arguments), "-c", path]
        return subprocess.run(command, capture_output=True, text=True, timeout=120)

    def replay(self, config, events):
        """The records that `rarewatch replay` gives for these events."""
        path = self.folder / "events.jsonl"
        path.write_text("".join(json.dumps(event) + "\n" for event in events))
        replayed = replay_file(path, parse_config(yaml.safe_dump(config)).monitors)
        return [json.loads(record.model_dump_json()) for record in replayed.records]


@pytest.fixture
def site(kafka, tmp_path):
    with Site(kafka, tmp_path) as site:
        yield site
