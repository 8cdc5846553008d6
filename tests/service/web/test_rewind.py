"""What the API makes of a `rewind`, before a runtime sees it."""

import time
from datetime import UTC, datetime

import pytest

from rarewatch.config import Config
from rarewatch.model.commands import Command
from rarewatch.present.web import operator
from rarewatch.present.web.cluster import Replicas
from rarewatch.present.web.replies import Refusal

SOURCE = {"kind": "events", "time": "t", "timezone": "Europe/Berlin"}
CONFIG = Config.model_validate(
    {
        "kafka": {"bootstrap_servers": "127.0.0.1:9092"},
        "monitors": [{"name": "solder", "topic": "defects", "by": ["line"], "input": SOURCE}],
    }
)


@pytest.mark.parametrize("text", ["2026-03-10", "2026-03-09T23:00Z"])
def test_a_date_is_in_the_monitors_time_zone(text):
    expected = datetime(2026, 3, 9, 23, tzinfo=UTC).timestamp()
    assert operator.seconds_of(text, "solder", CONFIG) == expected


async def test_a_monitor_with_no_streams_is_rewound_but_not_to_the_future(host):
    runtime = (await host()).runtime

    def rewind(to):
        command = Command(action="rewind", monitor="solder", to=to)
        return operator.carry_out(command, False, CONFIG, runtime, Replicas(runtime, None))

    outcome = await rewind(0.0)
    assert (outcome.streams, outcome.pending) == (0, True)
    with pytest.raises(Refusal, match="future"):
        await rewind(time.time() + 3600)
