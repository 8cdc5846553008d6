"""The life of an alarm: every state, transition and ending.

A stream has at most one open alarm in each direction. Whatever happens to it is a *trigger*, and
`writer.Alarms` is the only code that applies one. Detectors trigger as they judge new rows,
operators by their commands, and the `reconciler` after the ledger has been edited behind them.

              signal, escalate, regroup
                       ╭──────╮
                       ▼      │
    (none) ──signal──▶ open ──╯──end──▶ ended ──signal──▶ a new alarm
                       ▲                  │
                       ╰──────reopen──────╯

Only a new alarm and an escalation page. A reopened alarm is the same incident, with its id and its
acknowledgement: late data have shown that its end came too early. Who is told, and when, follows
from the records; see `paging`.
"""

from typing import Literal, NamedTuple

from rarewatch.engine.storage.alarm import Alarm

State = Literal["none", "open", "ended"]
Trigger = Literal["signal", "escalate", "regroup", "end", "reopen"]
Effect = Literal["opens", "joins", "escalates", "regroups", "ends", "reopens"]

TRANSITIONS: dict[tuple[State, Trigger], Effect] = {
    ("none", "signal"): "opens",
    ("ended", "signal"): "opens",
    ("open", "signal"): "joins",
    ("open", "escalate"): "escalates",
    ("open", "regroup"): "regroups",
    ("open", "end"): "ends",
    ("ended", "reopen"): "reopens",
}


def effect(alarm: Alarm | None, trigger: Trigger) -> Effect | None:
    """What a trigger does to the newest alarm of a direction; None if it does nothing."""
    return TRANSITIONS.get(
        ("none" if alarm is None else "open" if alarm.open else "ended", trigger)
    )


class Closing(NamedTuple):
    """How an ending appears in a `resolved` record."""

    reason: str
    """The record's `reason` field."""
    words: str
    """The rest of the record's message, after its subject."""


_OVER = "are no longer in alarm: "
ENDINGS = {
    # By the data. Further data may reopen these.
    "recovered": Closing("recovered", "are back at their baseline, so the alarm is over"),
    "unconfirmed": Closing("unconfirmed", _OVER + "the data since the alarm have not borne it out"),
    "revised": Closing("revised", _OVER + "data that came late, or were corrected, undid it"),
    # By the data, for good.
    "lasting": Closing(
        "lasting", _OVER + "the rise has lasted, and the stream stays marked for it"
    ),
    "improved": Closing("rebaseline", "have stayed better, so that becomes their baseline"),
    "reversed": Closing("reversed", "have turned worse, which ends their improvement"),
    "quiet": Closing("recovered", _OVER + "there has been no further defect"),
    # By a person or by the configuration.
    "operator": Closing("operator", _OVER + "an operator resolved it"),
    "forgotten": Closing("operator", _OVER + "an operator deleted the stream"),
    "rebaseline": Closing("rebaseline", _OVER + "an operator asked for a new baseline"),
    "config": Closing("config", _OVER + "the new configuration needs a new baseline"),
    "expired": Closing("expired", _OVER + "the stream was idle and has expired"),
}
REOPENABLE = ("recovered", "unconfirmed", "revised")
"""The reasons for an end that late or corrected data may reverse, reopening the alarm."""
