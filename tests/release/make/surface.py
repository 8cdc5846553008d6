"""Makes `surface.json.gz`, in the folder that its argument names. It needs the pinned state."""

import inspect
import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.release.make import save
from tests.release.surface import arguments, names


def modules():
    """The top-level modules, and every package."""
    for root in map(import_module, ("rarewatch", "rarewatch_charts")):
        yield root
        for found in pkgutil.walk_packages(root.__path__, f"{root.__name__}."):
            if found.ispkg or (found.name.count(".") == 1 and "__" not in found.name):
                yield import_module(found.name)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("rarewatch")


def public(module):
    """A package's `__all__`; the functions and classes that a module defines."""
    if hasattr(module, "__all__") or hasattr(module, "__path__"):
        return getattr(module, "__all__", [])
    return [
        name
        for name, thing in vars(module).items()
        if name[0] != "_" and (inspect.isclass(thing) or inspect.isfunction(thing))
        if thing.__module__ == module.__name__
    ]


def objects(module):
    """Each public name, and each public method and property of a class, with its arguments."""
    for name in public(module):
        thing = getattr(module, name)
        yield name, arguments(thing) if is_ours(thing) else None
        for base in filter(is_ours, thing.__mro__ if inspect.isclass(thing) else ()):
            for member, value in vars(base).items():
                if member[0] != "_" and (inspect.isroutine(value) or isinstance(value, property)):
                    yield f"{name}.{member}", arguments(getattr(thing, member))


if __name__ == "__main__":
    python = {
        module.__name__: {"all": getattr(module, "__all__", []), "objects": dict(objects(module))}
        for module in modules()
    }
    with tempfile.TemporaryDirectory() as folder:
        found = {"python": python, "names": names(Path(folder))}
    save("/".join([*sys.argv[1:], "surface.json"]), found)
