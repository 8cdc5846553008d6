"""The questions of `init`, in a real pseudo-terminal."""

import os
import shutil
import sys

import pexpect
import pytest

from rarewatch.config import load_config, parse_config
from tests.service.files.readings import short
from tests.service.files.test_cases import CASES
from tests.support.initing import Init, commands

DOWN, TICK, ENTER = "\x1b[B", " ", "\r"


class Terminal:
    def __init__(self, command):
        environment = os.environ | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}
        self.child = pexpect.spawn(
            "sh",
            ["-c", f"exec {sys.executable} -m rarewatch init {command}"],
            env=environment,
            encoding="utf-8",
            dimensions=(50, 200),
            timeout=120,
        )
        self.seen = ""

    def answer(self, question, keys=""):
        """Wait for the question and its hint, press the keys and Enter, and wait for the echo."""
        self._expect(question)
        self._expect("Enter")
        self.child.send(keys + ENTER)
        self._expect("\x1b[?2004l")  # The prompt has given the terminal back.

    def _expect(self, text):
        self.child.expect_exact(text)
        self.seen += self.child.before + text

    def end(self):
        self.child.expect(pexpect.EOF)
        self.seen += self.child.before
        self.child.close()
        return self.child.exitstatus


@pytest.fixture
def terminal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    started = []

    def start(name, flags):
        if (CASES / name).exists():
            shutil.copy(CASES / name, name)
        started.append(Terminal(f"{name} {flags}"))
        return started[-1]

    yield start
    for each in started:
        each.child.close(force=True)


def test_a_doubt_is_asked_about_and_the_printed_command_repeats_the_answers(terminal, tmp_path):
    user = terminal("mes_export.csv", "-o c.yaml")
    for question in ("What is one row?", "says when?", "How many defects", "no defects, such as"):
        user.answer(question)
    for question in ("Which rows are no defects?", "Any others?"):
        user.answer(question)
    user.answer("tells lines or machines apart", TICK + DOWN + TICK)  # Product, and not Line.
    user.answer("identify the row")
    user.answer("explain a rise")
    assert not (tmp_path / "c.yaml").exists()
    user.answer("Is that right?")
    assert user.end() == 0
    assert "D000001   26.05.2025 07:01:15" in user.seen
    assert user.seen.index("376 in all") < user.seen.index("Is that right?")
    written = (tmp_path / "c.yaml").read_text()
    assert short(written) == "events by Product where Status"
    assert user.seen.rstrip().splitlines()[-1].startswith("  rarewatch init mes_export.csv")
    (again,) = commands(user.seen)
    Init(*again)
    assert load_config(tmp_path / "c.yaml") == parse_config(written)


def test_answers_overrule_a_clear_guess_and_can_be_changed(terminal, tmp_path):
    rows = (
        f"03/{n % 12 + 1:02}/{2020 + n // 12},{400 + n * 37 % 50},{395 + n * 37 % 50 + n * n % 5}"
        for n in range(40)
    )
    (tmp_path / "d.csv").write_text("\n".join(["date,tested,passed", *rows]))
    user = terminal("d.csv", "--ask --by none --where none --explain none > c.yaml")
    user.answer("Which comes first in a date?")
    user.answer("What is one row?")
    user.answer("says when?")
    user.answer("Which columns count defects?")
    user.answer("out of?", TICK)
    user.answer("Is that right?", DOWN)
    user.answer("Which comes first in a date?")
    user.answer("What is one row?", DOWN + DOWN)
    user.answer("says when?")
    user.answer("What was measured?")
    user.answer("Which is worse?", "")
    user.answer("Is that right?")
    assert user.end() == 0
    (monitor,) = load_config(tmp_path / "c.yaml").monitors
    assert (monitor.input.kind, monitor.input.time_format) == ("measurements", "day_first")
    assert "counts: 'tested - passed'" in user.seen
    assert "--time-format day_first" in user.seen


def test_the_sheet_with_the_defects_is_preselected(terminal, tmp_path):
    user = terminal("largest_sheet_is_prices.xlsx", "-o c.yaml --where none --id none")
    for question in ("Which sheet", "What is one row?", "says when?", "How many defects"):
        user.answer(question)
    for question in ("tells lines or machines apart", "explain a rise", "Is that right?"):
        user.answer(question)
    assert user.end() == 0
    assert short((tmp_path / "c.yaml").read_text()) == "events Qtde by Máquina"
    assert "--sheet Refugo" in user.seen


def test_enter_alone_never_writes_a_doubtful_reading(terminal, tmp_path):
    user = terminal(
        "suppressed_small_counts.csv", "-o c.yaml --where none --by none --explain none"
    )
    for question in (
        "What is one row?",
        "says when?",
        "count defects?",
        "out of?",
        "Is that right?",
    ):
        user.answer(question)
    assert user.end() == 1
    assert "'<5'" in user.seen
    assert not (tmp_path / "c.yaml").exists()


def test_a_clear_file_is_not_asked_about_and_ctrl_c_stops_the_questions(terminal, tmp_path):
    assert terminal("good_and_scrap.csv", "-o c.yaml").end() == 0
    user = terminal("good_and_scrap.csv", "-o other.yaml --ask")
    user.answer("What is one row?", "\x03")
    assert user.end() == 1
    assert "nothing was written" in user.seen
    assert [path.name for path in tmp_path.glob("*.yaml")] == ["c.yaml"]
