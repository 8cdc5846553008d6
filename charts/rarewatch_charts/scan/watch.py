"""One stream's watch: it scans every row, opens and ends alarms, and keeps learning meanwhile."""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy

import numpy as np

from rarewatch_charts.calibration import Floats
from rarewatch_charts.contract import Direction
from rarewatch_charts.scan import life, windows
from rarewatch_charts.scan import parameters as P
from rarewatch_charts.scan.escalation import first_escalation
from rarewatch_charts.scan.findings import Crossing, Finding, Plotted, Reviewed
from rarewatch_charts.scan.habits import Setting, learn_habits, rows_to_review
from rarewatch_charts.scan.life import Ending, Episode
from rarewatch_charts.scan.limit import Rule, ScanDesign, design
from rarewatch_charts.scan.memory import PAST, Memory
from rarewatch_charts.scan.rows import FOLDED, RECENT, Rows
from rarewatch_charts.scan.series import Era, Series
from rarewatch_charts.scan.sums import Positions

_YEAR = 365.25 * P.DAY
_AT_ONCE = 256
"""The most rows to scan at once. The arrays of more would not fit the processor's cache."""
_IN_ALARM = 48
"""The same while an alarm is open. Signals are then frequent, and the work on
the rows after a signal has to be redone."""


Others = Callable[[int, int], Sequence[Crossing]]
"""Called with two positions: runs the charts that are not scans over the rows between them, and
returns the crossings at the first row that has any."""


class Watch:
    """The adaptive model of one stream: scans each row for a change, and tracks the open alarm.

    Set `rules`, add rows with `series.extend`, and iterate over `judge`. The results do not depend
    on how the rows are batched. To resume later, store `memory` and the rows.

    Args:
        setting: What is known of the stream beforehand.
        memory: The `memory` of an earlier watch of these rows, or a new one.
        rows: The rows so far, which count as already judged.
        settled: Rows after this time may be incomplete. They can open an alarm but cannot end one,
            and only a young stream learns from them.
    """

    def __init__(
        self, setting: Setting, memory: Memory, rows: Rows, settled: float = math.inf
    ) -> None:
        self.memory, self.series = (
            memory,
            Series(setting, memory.habits, rows, settled, memory.era),
        )
        self.judged = len(self.series)
        """The number of rows that have been scanned."""
        self.rules: Sequence[Rule] = ()
        self._designs: dict[Rule, ScanDesign] = {}
        self.settle_after: float | None = None
        """Seconds from its last page until a lasting rise may end."""
        self.lull = 0.0
        """Seconds after a page in which no window for an escalation may begin."""
        self.others: Others | None = None
        self.pages = True
        """Whether this watch's alarms page. If not, habits are relearned less often: when the
        stream has doubled, and not when it has grown by half."""
        self.folds = True
        """Whether old rows are summed by the hour, which bounds their number."""

    @property
    def episode(self) -> Episode | None:
        """The open alarm, if there is one."""
        return self.memory.episodes[0] if self.memory.episodes else None

    def usual(self, position: int, *, exactly: bool = False) -> tuple[float, float]:
        """The reference at `position`, as (amount, exposure). The exposure is 0 if there is none.

        While an alarm is open, this is the reference from before its change. Otherwise it is the
        stored one, which is recomputed only every 16 defects, unless `exactly` asks for a fresh
        one.
        """
        series = self.series
        if episode := self.episode:
            return episode.known, episode.spent
        known, spent = series.known[position], series.spent[position]
        if exactly and position > series.position(series.since):
            (known,), (spent,) = series.references(np.array([position]))
        return float(known + series.habits.center * spent), float(spent)

    def judge(self) -> Iterator[Finding]:
        """Scan the rows that have not been judged, and yield the findings in order.

        This is a generator: the watch advances only as it is consumed.
        """
        while self.judged < len(self.series):
            series, after = self.series, self.judged
            due = max(int(series.rows.indices.searchsorted(self.memory.habits.due)) + 1, after + 1)
            end = min(due, len(series), after + (_IN_ALARM if self.episode else _AT_ONCE))
            yield from self._step(after, end)
            if self.judged == due:
                self.review()
                yield Reviewed(self.judged)

    def first_event(self, end: int) -> Crossing | Ending | None:
        """Judge up to position `end` without relearning habits, and return the first crossing or
        ending. Returns None if there is neither."""
        while self.judged < end:
            for finding in self._step(self.judged, min(self.judged + _AT_ONCE, end)):
                if isinstance(finding, Crossing | Ending):
                    return finding
        return None

    def peek(self, row: Rows) -> Iterator[Finding]:
        """Yield the findings of an incomplete row: an unfinished gap, or a period's count so far.

        Only conclusions that the rest of the row cannot undo are drawn: a row with defects can show
        a rise, and one without can show a fall or a recovery. The row is not kept, but `memory`
        keeps any alarm that it opened or ended.
        """
        before, others, rules = self.series, self.others, self.rules
        rising = bool(row.amounts[0])
        self.series, self.others = copy(before), None
        self.series.extend(row)
        self.rules = [r if (r.sign > 0) == rising else r._replace(height=math.inf) for r in rules]
        try:
            if not (rising and self.episode):
                found = self._step(len(before), len(before) + 1)
                yield from (each for each in found if not isinstance(each, Plotted))
        finally:
            self.series = (
                Series(before.setting, before.habits, before.rows, before.settled, self.memory.era)
                if self.series.era != before.era
                else before
            )
            self.judged, self.others, self.rules = len(before), others, rules

    def _step(self, after: int, end: int) -> Iterator[Finding]:
        """Judge the rows from position `after` to `end`, stopping at the first crossing or
        ending."""
        ending = self._ending(end)
        end = min(end, ending.position) if ending else end
        scores, crossings = self._scan(after, end) if end > after else ([], [])
        end = crossings[0].position if crossings else end
        if self.others and (earlier := self.others(after, end)):
            crossings = [*crossings * (earlier[0].position == end), *earlier]
            end = earlier[0].position
        self.judged = max(end, after)
        if scores:
            yield Plotted(after, [each[: end - after] for each in scores])
        if crossings or not ending:
            self._checked(end)
        for crossing in crossings:
            yield from self.cross(crossing)
        if ending and not crossings:
            self.end(ending.time, ending.reason)
            self.judged = min(self.judged, ending.position)
            yield ending

    def _checked(self, position: int) -> None:
        """Record that the open alarm has been checked for its end up to `position`."""
        if episode := self.episode:
            time = min(float(self.series.rows.times[position - 1]), self.series.settled)
            reviewed = (
                episode.reviewed
                + max(math.ceil((time - episode.reviewed) / P.REVIEW) - 1, 0) * P.REVIEW
            )
            self.memory = self.memory._replace(
                episodes=(episode._replace(reviewed=reviewed),), checked=time
            )

    def _ending(self, end: int) -> Ending | None:
        """The open alarm's earliest ending among the settled rows before position `end`, if any."""
        series, episode = self.series, self.episode
        if episode is None:
            return None
        through = min(end, series.position(series.settled))
        checked = min(series.position(self.memory.checked), self.judged)
        recovered = life.recovery(series, episode, checked, through)
        until = (
            recovered.time if recovered else min(float(series.rows.times[end - 1]), series.settled)
        )
        settle_after = self.settle_after if episode.direction == "worse" else P.REVIEW
        time = episode.reviewed + P.REVIEW
        for _ in range(100):
            if time >= until:
                break
            if time > episode.signalled and (
                ending := life.review(series, episode, time, settle_after)
            ):
                return ending
            time += P.REVIEW
        return recovered

    def _scan(self, after: int, end: int) -> tuple[list[Floats], list[Crossing]]:
        """Each rule's scores, and the crossings at the first row that has any."""
        series, episode, ends = self.series, self.episode, np.arange(after + 1, end + 1)
        tops, crossings = [], []
        for number, rule in enumerate(self.rules):
            if episode and episode.direction == "worse" and rule.direction == "better":
                tops.append(np.zeros(len(ends)))  # until a rise has ended, a lull is its recovery
                continue
            design = self.design(rule)
            own = episode if episode and episode.direction == rule.direction else None
            until = ends
            if rule.direction == "better":  # missing rows must not pass for an improvement
                until = np.minimum(ends, max(series.position(series.settled), 1))
            found = windows.ending_at(series, until, self._floors(rule.direction, until), rule.sign)
            found = found._replace(ends=ends)
            known, spent = self._reference_of(own) if own else series.reference_at(found.starts)
            least = 0.0 if rule.effect else P.LEAST_EFFECT / design.zoom
            scored = windows.score(series, found, known, spent, rule, design.zoom, least)
            tops.append(scored.tops)
            if rule.sign > 0 and not series.setting.measurements:  # only a defect shows a rise
                scored = scored._replace(tops=scored.tops * (series.rows.amounts[after:end] > 0))
            if first := scored.first_above(design.height):
                crossings.append(
                    Crossing(number, rule.direction, "joins" if own else "opens", *first)
                )
        if episode and episode.direction == "worse" and (further := self._further(episode, ends)):
            crossings.append(further)
        soonest = min((each.position for each in crossings), default=0)
        return tops, [each for each in crossings if each.position == soonest]

    def support(self) -> float:
        """How strongly the rows still support the open alarm; 0 if there is none.

        It is the best score among windows that end within 16 rows of the last page, the last signal
        or the newest row. Comparing it before and after an edit shows whether that undid the alarm.
        """
        series, episode = self.series, self.episode
        if episode is None or not len(series):
            return 0.0
        marks = np.array(
            [[series.position(episode.paged)], [series.position(episode.signalled)], [len(series)]]
        )
        ends = np.unique((marks + np.arange(-16, 17)).clip(1, len(series)))
        rule = next(
            (r for r in self.rules if r.direction == episode.direction),
            Rule(episode.direction, episode.sign),
        )
        found = windows.ending_at(
            series, ends, max(series.position(episode.onset) - P.NEWEST, 0), episode.sign
        )
        usual, zoom = self._reference_of(episode), self.design(rule).zoom
        return float(windows.score(series, found, *usual, rule, zoom, 0.0).tops.max())

    def _reference_of(self, episode: Episode) -> tuple[float, float]:
        """An alarm's reference, with measurements centred as the series has them."""
        return episode.known - self.series.habits.center * episode.spent, episode.spent

    def floor(self, direction: Direction) -> float:
        """The time before which no change of this direction is sought."""
        ends = (ended for way, _, ended in self.memory.past if way in (direction, "worse"))
        onset = self.episode.onset if self.episode else math.inf
        return max([self.series.since, *(each for each in ends if each <= onset)])

    def years_running(self) -> int:
        """For how many preceding years in a row a `worse` alarm was open at this one's date."""
        if (episode := self.episode) is None or episode.direction != "worse":
            return 0
        years = 0
        for way, onset, ended in reversed(self.memory.past):
            years += way == "worse" and onset <= episode.paged - (years + 1) * _YEAR <= ended
        return years

    def quiet_since(self, direction: Direction) -> float:
        """The time up to which further signals in this direction are repeats, and can be ignored.

        It is the open alarm's last signal if that has this direction, and otherwise the `floor`.
        """
        episode = self.episode
        return (
            episode.signalled
            if episode and episode.direction == direction
            else self.floor(direction)
        )

    def date_onset(self, position: int) -> None:
        """Move the open alarm's onset to `position`, as estimated by a change-point fit."""
        if episode := self.episode:
            onset = float(self.series.rows.times[position - 1]) if position else -math.inf
            self.memory = self.memory._replace(
                episodes=(episode._replace(onset=onset, latest_onset=onset),)
            )

    def design(self, rule: Rule) -> ScanDesign:
        """The limit for `rule`, given the stream's present habits."""
        if rule not in self._designs:
            self._designs[rule] = design(rule, self.memory.habits, self.series.setting)
        return self._designs[rule]

    def _floors(self, direction: Direction, ends: Positions) -> Positions | int:
        """Where a window may start: after the last signal, and clear of any earlier alarm."""
        series, episode = self.series, self.episode
        if episode and episode.direction == direction:
            return series.position(episode.signalled)
        if not self.memory.past:
            return series.position(series.since)
        floors = np.full(len(ends), series.position(series.since))
        for way, onset, ended in self.memory.past:
            if way == direction or way == "worse":
                floors[ends > series.position(onset)] = max(series.position(ended), floors[0])
        return floors

    def _further(self, episode: Episode, ends: Positions) -> Crossing | None:
        """The first escalation of the open alarm, at one of these positions."""
        number = next((n for n, rule in enumerate(self.rules) if rule.direction == "worse"), -1)
        own = self.rules[number] if number >= 0 else Rule()
        rule = Rule("worse", episode.sign, own.arl0, height=None if own.effect else own.height)
        crossed = first_escalation(self.series, episode, ends, rule, self.design(rule), self.lull)
        return crossed and Crossing(number, "worse", "escalates", *crossed)

    def cross(self, crossing: Crossing) -> Iterator[Finding]:
        """Apply a crossing: open, join or escalate an alarm.

        A `worse` crossing first ends an open improvement. A `better` one is ignored while a `worse`
        alarm is open.

        Args:
            crossing: The window that passed a limit.

        Yields:
            The improvement's `Ending`, if any, and then the crossing with its final `kind`.
        """
        series, episode, start = self.series, self.episode, crossing.start
        time = float(series.rows.times[crossing.position - 1])
        onset = float(series.rows.times[start - 1]) if start else -math.inf
        if episode and episode.direction != crossing.direction:
            if crossing.direction == "better":
                return
            self.end(onset)
            yield Ending("better", "reversed", time, crossing.position)
            episode = None
        if episode is None:
            known, spent = self.usual(start)
            sign = self.sign_of(crossing.direction)
            times = onset, onset, time, time
            episode = Episode(
                crossing.direction, sign, *times, known, spent, 0.0, crossing.height, time
            )
            crossing = crossing._replace(kind="opens")
        elif crossing.kind == "escalates":
            episode = episode._replace(
                latest_onset=onset, paged=time, signalled=time, reviewed=time
            )
        else:
            crossing = crossing._replace(kind="joins")
            episode = episode._replace(signalled=max(time, episode.signalled))
        effect = self.effect(episode, series.position(episode.latest_onset), crossing.position)
        episode = episode._replace(effect=max(effect, 0.05))
        self.memory = self.memory._replace(episodes=(episode,), checked=min(time, series.settled))
        yield crossing

    def sign_of(self, direction: Direction) -> int:
        """1 if a change in this direction is a rise, and -1 if it is a fall."""
        return 1 if (direction == "worse") != self.series.setting.downward else -1

    def effect(self, episode: Episode, start: int, end: int) -> float:
        """The effect between two positions against an alarm's reference, positive in its
        direction."""
        series = self.series
        amount = float(series.total[end] - series.total[start])
        span = max(float(series.clock[end] - series.clock[start]), 1e-9 * series.unit)
        if series.setting.measurements:
            away = amount / span + series.habits.center - episode.known / episode.spent
            return episode.sign * away / math.sqrt(max(series.habits.curve.values))
        return episode.sign * math.log(
            max(amount, 0.5) / span * episode.spent / (episode.known + 0.5)
        )

    def end(self, time: float, reason: life.Reason | None = None) -> None:
        """End the open alarm at `time`, and update which rows references may use.

        After a `lasting` change they use only the rows since its latest onset, unless it is an
        improvement with few defects. After a large rise has `recovered`, they leave out its rows.
        """
        episode, series, era = self.episode, self.series, self.memory.era
        if episode is None:
            return
        # A lull of few defects may be luck, and a reference cut down to it would page falsely.
        shown = series.counted()[self.judged] - series.counted()[series.position(episode.onset)]
        if reason == "lasting" and (episode.direction == "worse" or shown > P.WELL_KNOWN / 2):
            era = Era(episode.latest_onset)
        elif (
            reason == "recovered"
            and episode.direction == "worse"
            and life.was_large(series, episode)
        ):
            era = era._replace(bursts=(*era.bursts, (episode.onset, episode.signalled))[-PAST:])
        self.memory = self.memory.ended(time)._replace(era=era)
        if era != series.era:
            self.series = Series(series.setting, series.habits, series.rows, series.settled, era)

    def review(self) -> None:
        """Relearn the habits from the judged rows, and sum the oldest rows by the hour.

        `judge` calls this whenever the stream has grown by half, or by 512 rows. It is
        unrelated to the review of an open alarm, which is `life.review`.
        """
        series, judged, memory = self.series, self.judged, self.memory
        rows, index = series.rows, int(series.rows.indices[judged - 1]) if judged else 0
        settled = max(min(judged, series.position(series.settled)), min(judged, 4 * P.NEWEST))
        age = judged - series.position(series.since)
        due = index + rows_to_review(series.setting, age * (1 if self.pages else 2))
        habits = learn_habits(series.setting, rows.take(slice(settled)), due)._replace(
            learned=settled
        )
        first = int(rows.indices.searchsorted(memory.folded_through, "right"))
        if self.folds and settled - first >= RECENT + RECENT // 2:
            last = settled - RECENT
            folded = rows.take(slice(first)).joined(rows.take(slice(first, last)).by_hour())
            folded = folded.take(slice(-FOLDED, None))
            memory = memory._replace(folded_through=float(rows.indices[last - 1]))
            self.judged += len(folded.times) - last
            rows = folded.joined(rows.take(slice(last, None)))
        self.memory, self._designs = memory._replace(habits=habits), {}
        self.series = Series(series.setting, habits, rows, series.settled, memory.era)
