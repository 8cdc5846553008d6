"""The unit tests of the page's JavaScript."""

import subprocess
from pathlib import Path

from tests.support.tools import require


def test_the_pages_logic():
    files = sorted(Path(__file__).with_name("logic").glob("*.test.mjs"))
    assert files
    done = subprocess.run([require("node"), "--test", *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
