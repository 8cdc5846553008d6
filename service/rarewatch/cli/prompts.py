"""Questions on the terminal. They are drawn on standard error, to leave standard output free."""

import sys
from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import questionary
from prompt_toolkit.output import create_output

from rarewatch.model.errors import RarewatchError
from rarewatch.plumbing.terminal import printable

T = TypeVar("T")

_STYLE = questionary.Style([("selected", "noreverse"), ("highlighted", "bold")])


def one_of(question: str, choices: Mapping[T, str], guess: T | None = None) -> T:
    """The key of the title that is chosen. The cursor starts on `guess`, or else on the first."""
    keys, entries = list(choices), _entries(choices, ())
    start = entries[keys.index(guess) if guess is not None and guess in choices else 0]
    hint = "(arrows, then Enter)"
    number: int = _ask(
        questionary.select, question, choices=entries, default=start, instruction=hint
    )
    _echo(question, [choices[keys[number]]])
    return keys[number]


def some_of(
    question: str, choices: Mapping[T, str], guess: Collection[T], *, least: int = 0
) -> list[T]:
    """The keys that are ticked: at least `least`. Those of `guess` are ticked to begin with."""
    keys, entries = list(choices), _entries(choices, guess)
    if not entries:
        return []
    numbers: list[int] = _ask(
        questionary.checkbox,
        question,
        choices=entries,
        initial_choice=next((entry for entry in entries if entry.checked), None),
        instruction=f"(Space ticks, Enter goes on{'' if least else '; it may be none'})",
        validate=lambda some: len(some) >= least or "Tick at least one, with Space",
    )
    _echo(question, [choices[keys[number]] for number in numbers])
    return [keys[number] for number in numbers]


def typed(question: str) -> str:
    answer = str(_ask(questionary.text, question)).strip()
    _echo(question, [answer])
    return answer


def _entries(choices: Mapping[T, str], ticked: Collection[T]) -> list[questionary.Choice]:
    return [
        questionary.Choice(printable(title), number, checked=key in ticked)
        for number, (key, title) in enumerate(choices.items())
    ]


def _ask(prompt: Any, question: str, **details: Any) -> Any:
    details |= {"style": _STYLE, "output": create_output(sys.stderr), "erase_when_done": True}
    try:
        return prompt(printable(question), **details).unsafe_ask()
    except (KeyboardInterrupt, EOFError):
        raise RarewatchError("stopped; nothing was written") from None


def _echo(question: str, titles: list[str]) -> None:
    """What stays on the screen. After two spaces, a title has only details."""
    answer = ", ".join(title.split("  ")[0] for title in titles) or "None"
    print(printable(f"{question} {answer}"), file=sys.stderr)
