"""Running `rarewatch init` with no terminal, and reading what it says."""

import re
import shlex

from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.config import parse_config


class Init:
    """A run that succeeds. One that stops raises its error."""

    def __init__(self, *arguments):
        words = ["init", *map(str, arguments)]
        result = CliRunner().invoke(build_app(), words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        self.stdout, self.stderr, self.output = result.stdout, result.stderr, result.output

    @property
    def monitors(self):
        return parse_config(self.stdout).monitors

    @property
    def monitor(self):
        (only,) = self.monitors
        return only

    def shown(self, title):
        """The first line of a section of the preview."""
        return re.search(rf"^(?:# )?{title} +(.*)", self.output, re.MULTILINE)[1]


def commands(said):
    """The arguments of each `rarewatch init` command in a text, but for the one that asks."""
    found = re.findall(r"^(?:# )?  rarewatch init (.*?)\r?$", str(said), re.MULTILINE)
    return [shlex.split(line) for line in found if not line.endswith("--ask")]
