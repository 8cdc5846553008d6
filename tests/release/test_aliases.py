"""A released import path gives the very module that today's path gives, and no second copy."""

from importlib import import_module

import pytest

from rarewatch.aliases import MOVED

SUBMODULES = {
    "decoding.reader": "ingest.decoding.reader",
    "files.inference.columns": "ingest.files.inference.columns",
}


@pytest.mark.parametrize(("released", "current"), (MOVED | SUBMODULES).items())
def test_both_paths_import_one_module(released, current):
    module = import_module(f"rarewatch.{released}")
    assert module is import_module(f"rarewatch.{current}")
    assert module.__name__ == module.__spec__.name == f"rarewatch.{current}"
