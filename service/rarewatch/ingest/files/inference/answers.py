"""What a file means, as the answers to the questions of `rarewatch init`."""

from dataclasses import dataclass, replace
from typing import NamedTuple

Paths = tuple[str, ...]

NO_COLUMN = "none"
"""As the value of a flag, the answer that no column does this."""


@dataclass(frozen=True)
class Answers:
    """Each field is the flag of that name. None is an open question, and `()` is no column."""

    kind: str | None = None
    time: Paths | None = None
    """The parts of one time, such as a date and a time of day."""
    value: Paths | None = None
    """What was counted or measured. Each gets a monitor."""
    exposure: Paths | None = None
    """One for all the values, or one for each."""
    failed: Paths | None = None
    """Conditions such as `result=FAIL`, `result!=OK` or `depth>2`; so are those of `where`."""
    where: Paths | None = None
    by: Paths | None = None
    explain: Paths | None = None
    id: Paths | None = None
    blank: str | None = None
    """What a blank count or result is: `zero`, `ignore` or `reject`, as in `input.missing`."""
    counter: bool | None = None
    worse: str | None = None
    volume_time: Paths | None = None
    volume_quantity: Paths | None = None
    volume_by: Paths | None = None
    """The output file's column for each of `by`, in that order."""

    @property
    def given(self) -> dict[str, Paths | str | bool]:
        return {name: answer for name, answer in vars(self).items() if answer is not None}

    def over(self, guess: "Answers") -> "Answers":
        """These answers, with the guess for the questions that they leave open."""
        return replace(guess, **self.given)  # type: ignore[arg-type]

    def settles(self, question: str) -> bool:
        """Whether a question is answered. Naming a `value` or what has `failed` also answers
        `kind`.
        """
        return question in self.given or (question == "kind" and bool(self.value or self.failed))

    def flags(self) -> list[str]:
        """The arguments of `rarewatch init` that give these answers."""
        words = []
        for name, answer in self.given.items():
            if isinstance(answer, bool):
                words.append(f"--{name}" if answer else f"--no-{name}")
            else:
                for each in [answer] if isinstance(answer, str) else answer or [NO_COLUMN]:
                    words += [f"--{name.replace('_', '-')}", each or NO_COLUMN]
        return words


class Doubt(NamedTuple):
    """A reason not to go on alone. Once `question` has been answered, it is only a warning."""

    question: str
    text: str
    instead: Answers | None = None
    """What else to answer, if the guess is wrong."""
