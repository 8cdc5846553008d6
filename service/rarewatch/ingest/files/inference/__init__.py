"""Inferring monitors from a file: from the user's answers, and where there are none by guessing.

A *reading* is one way to understand the file, such as "each row is a defect". `survey.py` is the
way in. `counts`, `events`, `outcomes` and `values` propose readings, with points for their
evidence; `proposals` guesses the remaining answers; `monitors` turns answers into settings.
"""

from collections.abc import Callable

from rarewatch.ingest.files.inference.answers import Answers
from rarewatch.ingest.files.inference.candidates import Settings
from rarewatch.ingest.files.inference.proposals import summary
from rarewatch.ingest.files.inference.survey import Survey
from rarewatch.ingest.files.source import Note, Source
from rarewatch.model.errors import ConfigError

__all__ = ["Settings", "TimeSettings", "work_out"]

TimeSettings = Callable[[str, str | None], Settings]
"""From the path of the times and a likely format, the keys of `input` that read them."""


def work_out(
    source: Source, time_settings: TimeSettings, note: Note, choice: int | None = None
) -> list[Settings]:
    """The file's monitors as plain data, not yet checked by their result.

    It is kept for callers of earlier releases. The commands use `Survey`.

    Args:
        source: The open file.
        time_settings: Settles how its times are read.
        note: Is told each choice that was made.
        choice: The number of a candidate, from 1.

    Raises:
        ConfigError: No reading is clearly the best. The message lists the candidates.
    """
    found = Survey(source, lambda _, path, form, __: time_settings(path, form)).proposals(Answers())
    if (choice is None and found[0].doubts) or not 1 <= (choice or 1) <= len(found):
        listed = (f"\n# {n}. {summary(each.answers)}" for n, each in enumerate(found, 1))
        raise ConfigError(f"it is not clear what to chart in {source.name}:{''.join(listed)}")
    chosen = found[(choice or 1) - 1]
    for text in chosen.notes:
        note(text)
    return chosen.monitors
