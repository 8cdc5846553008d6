"""Running a pinned case, in the same way for the release and for today's code.

So it imports by the released paths.
"""

import json
from collections import Counter

from rarewatch.commands import Command
from rarewatch.decoding import Reader
from rarewatch.messages import PlainMessage

from rarewatch.config import parse_config
from rarewatch.engine import Engine
from rarewatch.runtimes.replay import replay_file


def replay(case, folder):
    """The records and outcomes for a case's `monitor` and `input`."""
    path = folder / "input.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in case["input"]))
    replayed = replay_file(path, _monitors([case["monitor"]]))
    return {"records": _plain(replayed.records), "outcomes": replayed.summary}


def live(script):
    """The same for an engine that is given `steps`: each a time, an action and its argument."""
    monitors = _monitors(script["monitors"])
    engine, reader = Engine(monitors), Reader(monitors)
    records, outcomes = [], Counter()
    for now, action, argument in script["steps"]:
        engine.tick(now, True)
        if action == "send":
            engine.apply(reader.read([PlainMessage(json.dumps(argument).encode())], now), now)
        elif action == "command":
            engine.command(Command(**argument), now)
        elif action == "reload":
            monitors = _monitors(argument)
            reader = Reader(monitors)
            engine.reconfigure(monitors, now)
        output = engine.take()
        records += _plain(output.records)
        outcomes.update(output.outcomes)
    return {"records": records, "outcomes": dict(outcomes)}


def _monitors(settings):
    return parse_config(json.dumps({"monitors": settings})).monitors


def _plain(records):
    return [json.loads(record.model_dump_json()) for record in records]
