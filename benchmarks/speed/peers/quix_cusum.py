"""The job in Quix Streams. Arguments: bootstrap, topic, group, slope, offset, cutoff."""

import gc
import sys
from datetime import datetime
from typing import Any

from quixstreams import Application, State

bootstrap, topic, group = sys.argv[1:4]
slope, offset, cutoff = map(float, sys.argv[4:])


def chart(event: dict[str, Any], state: State) -> dict[str, Any] | None:
    time = datetime.fromisoformat(event["ts"]).timestamp()
    known = state.get("s")
    if known is None:
        state.set("s", [time, 0.0, 0])
        return None
    last, total, index = known
    total = min(0.0, total + slope * (time - last) + offset)
    signals = total < cutoff
    state.set("s", [time, 0.0 if signals else total, index + 1])
    if signals:
        return {"type": "signal", "stream": {"line": event["line"]}, "index": index + 1}
    return None


app = Application(
    broker_address=bootstrap,
    consumer_group=group,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,
    state_dir=group,
    loglevel="WARNING",
)
signals = app.dataframe(app.topic(topic)).apply(chart, stateful=True).filter(bool)
signals.to_topic(app.topic(f"{group}.alarms"))
gc.freeze()
gc.set_threshold(100_000, 50, 100)
app.run()
