"""An operator's command, for the groups that it names."""

import math
from dataclasses import dataclass

from rarewatch.engine import operators, paging
from rarewatch.engine.context import EngineState
from rarewatch.engine.local_time import DAY
from rarewatch.engine.operators import Outcome
from rarewatch.engine.pauses import given_at
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.together.pool import pooled_labels
from rarewatch.engine.together.site import grouping_of
from rarewatch.engine.together.sites import Sites
from rarewatch.model.commands import Command
from rarewatch_charts.together.incidents import Spell


@dataclass
class GroupCommands:
    """Applies operators' commands to the groups and the incidents of a monitor's sites."""

    sites: Sites
    engine_state: EngineState

    def carry_out(self, command: Command) -> None:
        """Apply a command to the groups that it selects, and write a record for each.

        Call it after the command has been applied to the monitor's streams.
        """
        groups, now = self.sites.groups, self.engine_state.now
        actions = {"resolve": self._resolve, "rebaseline": self._rebaseline, "forget": self._forget}
        named = groups.select(command.stream) if command.action != "withdraw" else []
        for group in named:
            alarms = operators.concerned(group, command, now, groups.paging.alert_of(group))
            outcome: Outcome = True, "the command has gone to its streams"
            if not command.stream.keys() <= set(groups.monitor.label_names):
                outcome = False, "that is done to streams, so name them by the labels of `by`"
            if command.action == "ack":
                outcome = operators.acknowledge(group, command, now, alarms)
            elif command.action in actions:
                outcome = actions[command.action](group, command)
            groups.follow_pauses(group)
            time, concerned = (
                groups.site_of(group).whole.arrival.newest,
                [each.id for each in alarms],
            )
            operators.write(groups.recorder, group, command, now, time, outcome, concerned)
        if command.action == "rebaseline" and not named:
            self._relearn(command)
        self.sites.tick()

    def _resolve(self, group: Stream, command: Command) -> Outcome:
        groups, now = self.sites.groups, self.engine_state.now
        site, incident = groups.site_of(group), groups.incident(group)
        if not (group.alarmed or paging.is_active(group, "worse", now)):
            return False, "there was no alarm to resolve"
        newest = site.whole.arrival.newest or site.memory.judged
        if incident:
            # Rows that are dated before the command, and still on their way, are covered by it.
            at, allowed = given_at(command, now), groups.monitor.input.accept_late or DAY
            through = at if 0 < at - newest <= allowed else newest
            site.memory = site.memory.ended(incident, through, teaches=False)
        groups.alarms.end_all(group, "operator", newest)
        paging.let_go(group)
        return True, "an operator resolved the alarm"

    def _rebaseline(self, group: Stream, command: Command) -> Outcome:
        groups = self.sites.groups
        site, incident = groups.site_of(group), groups.incident(group)
        if command.mode == "exclude" or (command.mode == "change" and not incident):
            return False, "a group's baseline starts afresh, or from the change of its open alarm"
        memory = site.memory.without(incident) if incident else site.memory
        after = (
            incident.episode.latest_onset
            if incident and command.mode == "change"
            else memory.judged
        )
        site.memory = memory.accepted(
            Spell(
                tuple(grouping_of(group).group.items()),
                after,
                memory.judged if after < memory.judged else math.inf,
                0.0,
            )
        )
        groups.alarms.end_all(group, "rebaseline", site.whole.arrival.newest)
        paging.let_go(group)
        return True, "an operator started a new baseline"

    def _relearn(self, command: Command) -> None:
        """After a `rebaseline` of some streams, restart the references of the groups they
        affect."""
        monitor, labels = self.sites.groups.monitor, command.stream
        group = tuple((name, labels[name]) for name in pooled_labels(monitor) if name in labels)
        for site in self.sites if group and command.mode != "exclude" else ():
            if all(labels.get(name, value) == value for name, value in site.labels.items()):
                site.memory = site.memory.accepted(Spell(group, site.memory.judged, math.inf, 0.0))

    def _forget(self, group: Stream, command: Command) -> Outcome:
        groups = self.sites.groups
        if incident := groups.incident(group):
            self.sites.end(groups.site_of(group), incident, "forgotten")
        paging.let_go(group)
        return (
            incident is not None,
            "an operator deleted its alarm" if incident else "it had no alarm",
        )
