"""What differs on Windows, where files can be analysed but the service does not run."""

import shlex
import signal
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from subprocess import list2cmdline

from rarewatch.model.errors import RarewatchError


def _is_windows() -> bool:
    return not hasattr(signal, "SIGHUP")


def prepare_output() -> None:
    """No character fails to print. Windows would write a code page to a file, and not UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            encoding = "utf-8" if _is_windows() else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def command_line(arguments: Sequence[str]) -> str:
    """Quoted for this system's shell."""
    return list2cmdline(arguments) if _is_windows() else shlex.join(arguments)


def require_posix(command: str) -> None:
    """The service needs POSIX signals and file locks."""
    if _is_windows():
        raise RarewatchError(
            f"`{command}` does not work on Windows itself; run it in WSL (`wsl --install`) or in "
            "Rarewatch's Docker image. `replay`, `init`, `design` and `diagnose` work here, and so "
            "do the commands that talk to a service at --url"
        )
