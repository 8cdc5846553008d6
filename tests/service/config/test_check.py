import subprocess

import pytest

from tests.support.service import RAREWATCH
from tests.support.tools import ROOT


def check(path):
    return subprocess.run([RAREWATCH, "check", "-c", path], capture_output=True, text=True)


@pytest.mark.parametrize("example", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_examples_are_valid(example):
    done = check(example)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_design_that_cannot_be_had_is_refused_with_its_cause(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(
        "monitors: [{name: a, input: {kind: units, failed: x}, baseline: {rate: 0.5},"
        " charts: [{type: cusum, shift: 3}]}]"
    )
    done = check(path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("rarewatch: monitor 'a': ")
    assert "shift" in done.stderr


def test_a_missing_file_shows_no_traceback(tmp_path):
    done = check(tmp_path / "nowhere.yaml")
    assert done.returncode == 2
    assert done.stderr.endswith("nowhere.yaml: No such file or directory\n")


def test_an_adaptive_baseline_is_suggested_only_where_none_is_named(tmp_path):
    path, source = tmp_path / "c.yaml", "input: {kind: gaps, value: x}"
    path.write_text(
        f"monitors: [{{name: a, {source}}}, {{name: b, {source}, baseline: {{size: 30}}}}]"
    )
    done = check(path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "no `baseline` is named for a, so" in done.stdout
