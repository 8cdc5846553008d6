"""The walk-through's commands, typed into one shell, print what the page shows, and no more."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.request import urlopen

from tests.support.service import wait_for
from tests.support.tools import ROOT, free_port, require

PAGE = (ROOT / "docs" / "walk-through.md").read_text()


def is_ready(url):
    with suppress(OSError), urlopen(f"{url}/-/ready", timeout=5):
        return True


def test_from_a_csv_to_a_first_notification(tmp_path):
    require("curl")
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    ports = {"9464": str(port), "9470": str(free_port())}
    page = re.sub("|".join(ports), lambda found: ports[found[0]], PAGE)
    for folder in ("config", "scripts"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    screen = tmp_path / "screen"
    with screen.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-e"],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=tmp_path,
            env={**os.environ, "PATH": path, "RAREWATCH_URL": url, "COLUMNS": "200"},
            text=True,
            start_new_session=True,
        )

    def printed(start):
        return " ".join(screen.read_text()[start:].replace("(typed)", "").split())

    def is_typed(start):
        assert shell.poll() is None, screen.read_text()
        return "(typed)" in screen.read_text()[start:]

    def see(pattern, start):
        def shown():
            assert shell.poll() is None, screen.read_text()
            return re.search(pattern, printed(start))

        wait_for(shown, timeout=90)

    def patterns(block):
        """One for each paragraph, as those of two programs may come in either order."""
        for paragraph in block.split("\n\n"):
            parts = " ".join(paragraph.split()).split("…")  # an ellipsis stands for any text
            yield ".*?".join(map(re.escape, parts))

    try:
        for language, block in re.findall(r"```(sh|text)\n(.*?)```", page, re.S):
            if language == "sh":
                start = len(screen.read_text())
                print(block, "echo '(typed)'", file=shell.stdin, flush=True)
                wait_for(partial(is_typed, start), timeout=90)
                if "rarewatch run" in block:
                    wait_for(lambda: is_ready(url), timeout=90)
            else:
                for pattern in patterns(block):
                    see(pattern, start)
                rest = printed(start)
                for pattern in patterns(block):
                    rest = re.sub(pattern, "", rest, count=1)
                assert not rest.strip(), "the page leaves out some output"
        shell.communicate("wait\n", timeout=60)
    finally:
        print(screen.read_text())
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    assert (tmp_path / "report.html").exists()
    assert screen.read_text().count("Received:") == 3, "the test, the alarm and its end"
