"""Reading the fixtures. Those of 0.1.0 go by a bare name, and later ones by `0.2.0/NAME`."""

import gzip
import json
from pathlib import Path

COMMITS = {"0.1.0": "1846b3e", "0.2.0": "f11333e"}
FIXTURES = Path(__file__).with_name("fixtures")


def unpacked(name):
    return gzip.decompress((FIXTURES / f"{name}.gz").read_bytes())


def pinned(name):
    return json.loads(unpacked(f"{name}.json"))
