"""Every name that a release offered is still there. More may be added."""

from functools import reduce
from importlib import import_module

import pytest

from tests.release import surface
from tests.release.compare import assert_none
from tests.release.pinned import pinned

SURFACES = {"0.1.0": pinned("surface"), "0.2.0": pinned("0.2.0/surface")}


def in_each_release(part):
    return [(release, key) for release, released in SURFACES.items() for key in released[part]]


def broken_calls(released, today):
    """Why a call that worked would now fail."""
    if today["positional"][: len(released["positional"])] != released["positional"]:
        yield f"took {released['positional']} by position, and takes {today['positional']}"
    for name in sorted({*released["keywords"]} - {*today["keywords"]}):
        yield f"no longer takes `{name}`"
    for name in sorted({*today["required"]} - {*released["required"]}):
        yield f"now requires `{name}`"


def losses(module, released):
    for name in sorted({*released["all"]} - {*getattr(module, "__all__", ())}):
        yield f"{name} has left __all__"
    for name, call in released["objects"].items():
        try:
            thing = reduce(getattr, name.split("."), module)
        except AttributeError:
            yield f"{name} is gone"
            continue
        if call and (today := surface.arguments(thing)):
            yield from (f"{name} {reason}" for reason in broken_calls(call, today))
        elif call:
            yield f"{name} can no longer be called"


@pytest.mark.parametrize(("release", "module"), in_each_release("python"))
def test_a_module_keeps_its_names_methods_and_arguments(release, module):
    assert_none(losses(import_module(module), SURFACES[release]["python"][module]))


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    return surface.names(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize(("release", "kind"), in_each_release("names"))
def test_no_name_is_gone(release, kind, names):
    gone = {*SURFACES[release]["names"][kind]} - {*names[kind]}
    assert_none(f"{name} is gone" for name in sorted(gone))
