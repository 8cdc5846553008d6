"""Taking the state out of a standalone service's file, and putting it in."""

from contextlib import closing
from pathlib import Path

from rarewatch.config import Config
from rarewatch.model.errors import RarewatchError, StateError
from rarewatch.runtimes.standalone.store import Contents, Store, read
from rarewatch.state import NewerFormatError, Restore, Snapshot


def export_state(config: Config) -> Snapshot:
    path = Path(config.state.path)
    if not path.exists():
        raise RarewatchError(f"there is no state file at {path.absolute()}; check `state.path`")
    with read(path) as contents:
        return _snapshot(contents)


def import_state(config: Config, snapshot: Snapshot, *, replace: bool) -> None:
    """Swap the state in one transaction. Records and rejects stay, as they are history."""
    path = Path(config.state.path)
    with closing(Store(path)) as store:
        with read(path) as contents:
            first = contents.live_range()[1] + 1
            try:
                occupied = _snapshot(contents).count > 0
            except NewerFormatError:
                raise
            except StateError:
                occupied = True
        if occupied and not replace:
            raise RarewatchError(f"{path} already holds state; add --replace to discard it")
        pages = list(snapshot.pages(first))
        with store.transaction():
            store.add_pages(pages, first, first + len(pages) - 1)


def _snapshot(contents: Contents) -> Snapshot:
    restore = Restore()
    for number, data in contents.pages():
        restore.add(number, data)
    return restore.snapshot(*contents.live_range())
