"""Reading the fixtures."""

import gzip
import json
from pathlib import Path

COMMIT = "1846b3e"
FIXTURES = Path(__file__).with_name("fixtures")


def unpacked(name):
    return gzip.decompress((FIXTURES / f"{name}.gz").read_bytes())


def pinned(name):
    return json.loads(unpacked(f"{name}.json"))
