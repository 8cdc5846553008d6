"""The manual's links lead somewhere, its examples work, and its reference is complete."""

import doctest
import re
import runpy
import textwrap

import pytest
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.config import parse_config
from tests.support.tools import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        yield (page.parent / path).resolve() if path else page, anchor


def blocks(language, *pages):
    return [b for p in pages for b in re.findall(rf"```{language}\n(.*?)```", p.read_text(), re.S)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(DOCS / "README.md")}
    assert [page for page in PAGES if page not in listed and page.name != "README.md"] == []


def test_the_runbook_is_where_released_rules_say():
    assert {"alerts", "rarewatchalarm", "backup"} <= anchors(DOCS / "operations.md")


def test_the_keys_page_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "key-reference"))["page"]()
    assert (DOCS / "reference" / "keys.md").read_text() == written, "run scripts/key-reference"


def test_the_picture_of_concepts_is_current():
    drawn = runpy.run_path(str(ROOT / "scripts" / "draw-concepts"))["picture"]()
    assert (DOCS / "images" / "concepts.svg").read_text() == drawn, "run scripts/draw-concepts"


def test_example_configurations_are_valid():
    examples = [b for b in blocks("yaml", *PAGES) if "monitors:\n" in b and "values.yaml" not in b]
    assert len(examples) >= 3
    for example in examples:
        assert parse_config(textwrap.dedent(example)).monitors


def test_python_examples_work(monkeypatch):
    page = DOCS / "reference" / "python.md"
    monkeypatch.chdir(ROOT)
    names = {}
    exec(blocks("python", page)[0], names)
    assert [alarm["stream"] for alarm in names["result"].alarms] == [{"line": "3"}]
    failed, tried = doctest.testfile(str(page), module_relative=False)
    assert tried and not failed


def test_commands_print_what_is_shown(monkeypatch):
    monkeypatch.chdir(ROOT)
    pages = DOCS / "reference" / "change-points.md", DOCS / "tasks" / "tune.md"
    shown = dict(block.removeprefix("$ ").split("\n", 1) for block in blocks("console", *pages))
    quoted = re.search(r"^> (.*)", (ROOT / "README.md").read_text(), re.MULTILINE)[1]
    shown["rarewatch init config/solder.csv"] = quoted
    assert len(shown) == 3
    for command, text in shown.items():
        result = CliRunner().invoke(build_app(), command.split()[1:], catch_exceptions=False)
        assert text in result.output
