"""The commands for files, in a Python that is stripped of what Windows lacks."""

import os
import subprocess
import sys

STRIPPED = """
import asyncio, os, signal, socket, subprocess, sys, zoneinfo
for name in ("fcntl", "termios", "tty", "pty", "pwd", "grp", "resource", "syslog", "readline"):
    sys.modules[name] = None
for module, names in (
    (signal, "SIGHUP SIGKILL SIGPIPE SIGUSR1 SIGALRM SIGWINCH alarm"),
    (os, "fork getuid geteuid setsid pread killpg sched_getaffinity"),
    (socket, "AF_UNIX"),
):
    for name in names.split():
        delattr(module, name)
zoneinfo.reset_tzpath([])
import rarewatch
rarewatch.replay
from rarewatch.cli import main
for command in sys.argv[1:]:
    sys.argv[1:] = command.split()
    try:
        main()
    except SystemExit as end:
        print(f"{end.code}<end>")
"""
LINE = "Łódź"


COMMANDS = {
    "replay data.csv -c plant.yaml --report report.html": f"{LINE} are up",
    "diagnose data.csv -c plant.yaml": f"{LINE} are about",
    "init data.csv --timezone Europe/Warsaw": "Europe/Warsaw",
    "design -c plant.yaml": "cusum",
    "--help": "diagnose",
}


def test_files_are_analysed_in_utf8_and_the_service_says_where_it_runs(tmp_path):
    days = [f"2026-{month:02}-{day:02} 08:00" for month in range(1, 5) for day in range(1, 29, 2)]
    burst = [f"2026-04-28 {hour:02}:00" for hour in range(12)]
    rows = "".join(f"{time},{LINE}\r\n" for time in (*burst, *days))
    (tmp_path / "data.csv").write_bytes(f"time,line\r\n{rows}".encode())
    (tmp_path / "plant.yaml").write_text(
        "monitors: [{name: weld, by: [line], baseline: {rate: 0.02},"
        " input: {kind: events, time: time, timezone: Europe/Warsaw}}]"
    )
    done = subprocess.run(
        [sys.executable, "-c", STRIPPED, *COMMANDS, "run -c plant.yaml"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    *outputs, run, _ = done.stdout.split("<end>")
    for output, words in zip(outputs, COMMANDS.values(), strict=True):
        assert words in output and output.endswith("\n0"), done.stderr
    assert (run.strip(), "run it in WSL" in done.stderr) == ("1", True)
