"""Making a pinned Kafka state refer to the test broker's topics.

Since 0.2.0, checkpoints and exports name the cluster and the topic in which their offsets count, by
the ids that Kafka draws at random. Under other ids a worker rightly takes its input to have been
replaced, and reads it again. That is not what an upgrade is like, so the ids are swapped.
"""

import base64
import json
import re

from tests.support.kafka import eventually


def translator(dump, kafka):
    """A function of bytes that puts this broker's ids in place of those in the dump."""
    swaps = {}
    for topic, log in _stored_logs(dump):
        if log["topic"] not in swaps:
            topic_id = _property(kafka, f"{topic}-0/partition.metadata", "topic_id")
            swaps[log["topic"]] = base64.urlsafe_b64decode(f"{topic_id}==").hex()
            swaps[log["cluster"]] = _property(kafka, "meta.properties", "cluster.id")

    def translate(content):
        for old, new in swaps.items():
            content = content.replace(f'"{old}"'.encode(), f'"{new}"'.encode())
        return content

    return translate


def _stored_logs(dump):
    for message in dump["topics"]["state"]["messages"]:
        kind, topic, *_ = base64.b64decode(message["key"]).decode().split()
        if kind == "checkpoint":
            checkpoint = json.loads(base64.b64decode(message["value"]))
            for name, progress in {topic: checkpoint, **checkpoint.get("outputs", {})}.items():
                yield from ((name, log) for log in progress.get("logs", {}).values())


def _property(kafka, file, key):
    """From the broker's own files, since aiokafka does not ask for a topic's id."""

    def read():
        text = "".join(path.read_text() for path in kafka.folder.glob(f"data-*/{file}"))
        return re.search(rf"{key}[:=] ?(\S+)", text)

    return eventually(read, what=file)[1]
