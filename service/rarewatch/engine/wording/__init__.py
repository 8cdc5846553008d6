"""The sentences in records, written for a line engineer.

Throughout, `now` is the event time of the record, and `today` the wall clock when it is written.
They decide whether a time is given by its weekday or by its date; see `since`.
"""

from rarewatch.engine.wording.levels import amount, duration, level, number, per, per_unit, terms
from rarewatch.engine.wording.sentences import (
    Counted,
    alarm,
    both_levels,
    escalation,
    every_defect,
    group_alarm,
    group_subject,
    in_units,
    is_burst,
    present,
    signal,
    subject,
    suspects,
    yearly,
)
from rarewatch.engine.wording.times import date, is_elapsed, moment_of, since

__all__ = [
    "Counted",
    "alarm",
    "amount",
    "both_levels",
    "date",
    "duration",
    "escalation",
    "every_defect",
    "group_alarm",
    "group_subject",
    "in_units",
    "is_burst",
    "is_elapsed",
    "level",
    "moment_of",
    "number",
    "per",
    "per_unit",
    "present",
    "signal",
    "since",
    "subject",
    "suspects",
    "terms",
    "yearly",
]
