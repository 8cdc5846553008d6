"""How the fixtures were made: a record, not a tool. It runs on the release's code alone.

Each script was run once, as `python -m tests.release.make.output`, with the `service`, `charts` and
`tests/support` of a checkout of the release. For 0.1.0 those were `output`, `state` and `surface`;
for 0.2.0, `output_0_2`, `state_0_2` and `surface 0.2.0`.
"""

import gzip
import json
import subprocess
from pathlib import Path

import rarewatch
from tests.release.pinned import COMMITS, FIXTURES


def save(name, content):
    """Write a fixture, from bytes or as JSON. One that exists is never replaced."""
    _require_the_release(COMMITS[name.rpartition("/")[0] or "0.1.0"])
    data = content if isinstance(content, bytes) else json.dumps(content).encode()
    with (FIXTURES / f"{name}.gz").open("xb") as file:
        file.write(gzip.compress(data, mtime=0))


def _require_the_release(commit):
    tree = Path(rarewatch.__file__).parents[2]
    compare = ["git", "diff", "--quiet", commit, "--", "service", "charts"]
    subprocess.run(compare, check=True, cwd=tree)
