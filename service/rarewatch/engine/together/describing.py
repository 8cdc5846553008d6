"""An incident's counts, its suspects and its sentence."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.alarms.suspects import USUAL
from rarewatch.engine.context import NUMERIC_FAILURE
from rarewatch.engine.local_time import HOUR, rfc3339
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.storage.alarm import Alarm
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.together.pool import pooled_labels
from rarewatch.engine.together.site import SiteState
from rarewatch.model.records import Change
from rarewatch_charts.suspects import Defect, Explanation, find_suspects
from rarewatch_charts.together import Defects, Group, SiteIncident


def defects_of(reading: SiteState, group: Group, since: float, until: float) -> Defects:
    """A group's rows from one time to another, both included."""
    rows = reading.counted.between(math.nextafter(since, -math.inf), until)
    return rows.take(reading.pool.cells.members(group)[rows.cells])


def usual_defects(reading: SiteState, group: Group, before: float, most: int) -> Defects:
    """A group's last `most` rows before a time, less those of past incidents that references leave
    out too: large ones, and those that an operator resolved."""
    rows = defects_of(reading, group, -math.inf, math.nextafter(before, -math.inf))
    usual = np.ones(len(rows.times), bool)
    for spell in reading.watch.memory.past:
        if not spell.teaches:
            inside = reading.pool.cells.members(spell.group)[rows.cells]
            usual &= ~(inside & (rows.times > spell.after) & (rows.times <= spell.through))
    return rows.take(usual).take(slice(-most, None))


@dataclass
class GroupDescribing:
    """Gives the alarm of a site's incident its start, size, counts, suspects and message."""

    monitor: Monitor
    recorder: RecordWriter

    def sized(
        self, reading: SiteState, group: Stream, alarm: Alarm, incident: SiteIncident, time: float
    ) -> Alarm:
        """A copy of the alarm that describes the incident from its start through `time`."""
        change = self._change(reading, incident, incident.began, time)
        alarm = replace(alarm, since=incident.began[0], change_time=incident.began[0])
        alarm = replace(alarm, change_json=change.model_dump_json())
        return self._worded(reading, group, alarm, incident, change, incident.began[0], time)

    def escalated(
        self, reading: SiteState, group: Stream, alarm: Alarm, incident: SiteIncident, time: float
    ) -> tuple[Alarm, Change]:
        """The alarm with the message of a further rise, and that rise against the usual level."""
        after = math.nextafter(incident.episode.latest_onset, math.inf)
        since = float(defects_of(reading, incident.group, after, time).times[0])
        rise = self._change(reading, incident, (since, since, since), time)
        alarm = self.sized(reading, group, alarm, incident, time)
        return self._worded(reading, group, alarm, incident, rise, since, time, again=True), rise

    @staticmethod
    def _change(
        reading: SiteState, incident: SiteIncident, began: tuple[float, float, float], time: float
    ) -> Change:
        since, low, high = began
        size = reading.watch.stretch.size(incident, since, time)
        before = defects_of(reading, incident.group, -math.inf, math.nextafter(since, -math.inf))
        index, previous = len(before.times), float(before.times[-1]) if len(before.times) else None
        rows = defects_of(reading, incident.group, min(low, since), time)
        step = 60.0 if time - since > HOUR else 1.0
        rounded = since // step * step
        start = rounded if previous is None or rounded > previous else since
        ends = rows.times.searchsorted([low, high]) - rows.times.searchsorted(since) + index
        return Change(
            model="step",
            index=index,
            time=rfc3339(previous),
            interval=tuple(ends.tolist()),
            began=rfc3339(start),
            time_interval=(rfc3339(min(low, start)), rfc3339(high)),
            factor=size.factor,
            factor_interval=size.factor_interval,
            size=(size.factor - 1) * incident.rate,
            size_interval=tuple((each - 1) * incident.rate for each in size.factor_interval),
            probability=incident.certainty,
            sd=float(np.ptp(ends)) / 2.56,
            interval50=tuple(((ends + index) // 2).tolist()),
            recent={},
            dic=0.0,
            models={"step": 1.0},
            estimates={},
            defects=round(float(rows.amounts[rows.times >= since].sum())),
            expected=float(f"{size.expected:.6g}"),
        )

    def _worded(
        self,
        reading: SiteState,
        group: Stream,
        alarm: Alarm,
        incident: SiteIncident,
        change: Change,
        since: float,
        time: float,
        *,
        again: bool = False,
    ) -> Alarm:
        who, rows = self.recorder.subject(group), defects_of(reading, incident.group, since, time)
        found = self._suspects(reading, incident, rows)
        streams = len(np.unique(reading.pool.cells.codes(pooled_labels(self.monitor))[rows.cells]))
        sentences = (
            wording.group_alarm(self.monitor, who, change, time, self.recorder.today, again=again),
            "None had been seen before."
            * (not change.index and reading.watch.stretch.is_new(incident.group)),
            f"They are spread over {streams:,} streams." * (streams > 1),
            wording.suspects(found),
        )
        message = " ".join(filter(None, sentences))
        return replace(
            alarm,
            message=message,
            suspects=tuple(found.suspects),
            coinciding=tuple(found.coinciding),
        )

    def _suspects(self, reading: SiteState, incident: SiteIncident, since: Defects) -> Explanation:
        """Seek suspects among the labels and `explain` fields that do not define the group."""
        cells, named = reading.pool.cells, dict(incident.group)
        paths = (*pooled_labels(self.monitor), *self.monitor.explain)
        places = [place for place, name in enumerate(cells.fields) if name not in named]

        def listed(rows: Defects) -> list[Defect]:
            values = {
                cell: tuple(cells.values[cell][place] for place in places)
                for cell in set(rows.cells.tolist())
            }
            fields = map(values.__getitem__, rows.cells.tolist())
            return list(zip(rows.times.tolist(), rows.amounts.tolist(), fields, strict=True))

        usual = usual_defects(reading, incident.group, incident.began[0], USUAL)
        try:
            return find_suspects([paths[place] for place in places], listed(usual), listed(since))
        except NUMERIC_FAILURE:  # a page must not be lost for want of a suspect
            return Explanation([], [])
