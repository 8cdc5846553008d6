"""Working out monitors from a file: from the user's answers, and where there are none by guessing.

`survey.py` is the way in. `counts`, `events`, `outcomes` and `values` propose what a row may be;
`proposals` guesses the remaining answers; `monitors` turns answers into settings.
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

    `choice` is the number of a candidate, from 1.

    Raises:
        ConfigError: only a guess is left. The message lists the candidates.
    """
    found = Survey(source, lambda _, path, form, __: time_settings(path, form)).proposals(Answers())
    if (choice is None and found[0].doubts) or not 1 <= (choice or 1) <= len(found):
        listed = (f"\n# {n}. {summary(each.answers)}" for n, each in enumerate(found, 1))
        raise ConfigError(f"it is not clear what to chart in {source.name}:{''.join(listed)}")
    chosen = found[(choice or 1) - 1]
    for text in chosen.notes:
        note(text)
    return chosen.monitors
