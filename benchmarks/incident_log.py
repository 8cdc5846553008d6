"""The first request for a long incident log, in which the service reads all of its records."""

import json
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine.settings import digest
from rarewatch.model.records import CommandRecord
from rarewatch.present.incidents import Selection, json_parts
from rarewatch.runtimes.replay import replay_file
from rarewatch.runtimes.standalone.history import RecordHistory
from rarewatch.runtimes.standalone.store import Store

ALARMS, STREAMS, START = 50_000, 1000, 1_767_225_600
MONITOR = {
    "name": "m",
    "by": ["line"],
    "explain": ["lot"],
    "input": {"kind": "events", "time": "ts"},
    "baseline": {"rate": 0.1},
}


def one_life(folder):
    """A real alarm with a suspect, the signal that opened it, and its end."""
    gaps = [10.0] * 200 + [0.5] * 8 + [10.0] * 20
    rows = [
        {"line": "0", "ts": START + 3600 * ts, "lot": "B" if gap < 1 or n % 50 == 0 else "A"}
        for n, (ts, gap) in enumerate(zip(np.cumsum(gaps).tolist(), gaps, strict=True))
    ]
    path = folder / "defects.jsonl"
    path.write_text("\n".join(map(json.dumps, rows)))
    records = replay_file(path, [Monitor.model_validate(MONITOR)]).records
    life = [next(r for r in records if r.type == kind) for kind in ("signal", "alarm", "resolved")]
    assert life[1].suspects
    return life


def fill(folder):
    """A state file with the alarms, each with its signal, an acknowledgement and its end."""
    signal, alarm, resolved = one_life(folder)
    with closing(Store(folder / "state.db")) as store, store.transaction():
        for n in range(ALARMS):
            at, end = (
                datetime.fromtimestamp(START + 600 * n + s, UTC).isoformat() for s in (0, 99)
            )
            name, own = digest(n), {"stream": {"line": str(n % STREAMS)}, "time": at}
            ack = CommandRecord(
                **own,
                **{"id": f"c{name}", "monitor": "m", "index": 0, "message": "Acknowledged."},
                **{"command": name, "action": "ack", "applied": True, "note": "", "at": at},
                alarms=(name,),
            )
            own["alarm"] = name
            life = [
                signal.model_copy(update=own | {"id": f"s{name}"}),
                alarm.model_copy(update=own | {"id": name}),
                ack,
                resolved.model_copy(update=own | {"id": f"r{name}", "time": end}),
            ]
            store.add_records(life, 10**6)
    return folder / "state.db"


def first_request(path):
    """CPU-seconds to read the records, and to give the newest 200 as the page asks for them."""
    began = time.process_time()
    log = RecordHistory(path).incidents()
    body = b"".join(json_parts(log.find(Selection(limit=200))))
    seconds = time.process_time() - began
    assert len(json.loads(body)["alarms"]) == 200
    return log, seconds


def main():
    with tempfile.TemporaryDirectory() as folder:
        log, seconds = first_request(fill(Path(folder)))
    print(f"The first request for a log of {ALARMS:,} alarms: {seconds:.2f} CPU-seconds")
    began = time.process_time()
    body = b"".join(json_parts(log.find(Selection())))
    print(f"An export of all of them, after that: {time.process_time() - began:.2f} CPU-seconds")
    assert sum(len(each["entries"]) == 3 for each in json.loads(body)["alarms"]) == ALARMS
    return seconds >= 2


if __name__ == "__main__":
    sys.exit(main())
