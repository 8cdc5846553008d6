"""How the fixtures were made: a record, not a tool. It runs on the release's code alone.

With the release's `service` and `charts` folders as PYTHONPATH, each of `output`, `state` and
`surface` was run once, as `python -m tests.release.make.output`.
"""

import gzip
import json
import subprocess
from pathlib import Path

import rarewatch
from tests.release.pinned import COMMIT, FIXTURES


def save(name, content):
    """Write a fixture, from bytes or as JSON. One that exists is never replaced."""
    _require_the_release()
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    with (FIXTURES / f"{name}.gz").open("xb") as file:
        file.write(gzip.compress(data, mtime=0))


def _require_the_release():
    tree = Path(rarewatch.__file__).parents[2]
    compare = ["git", f"--work-tree={tree}", "diff", "--quiet", COMMIT, "--", "service", "charts"]
    subprocess.run(compare, check=True, cwd=FIXTURES.parents[2])
