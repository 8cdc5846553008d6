"""Exporting and importing state: for backup, and for moving between standalone and Kafka."""

import asyncio
from pathlib import Path

from rarewatch.config import Config
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import counted
from rarewatch.runtimes.standalone import transfer as standalone
from rarewatch.state.backup.file import read_backup, write_backup

__all__ = ["export_state", "import_state"]


def export_state(config: Config, file: Path, *, replace: bool) -> str:
    """Write a service's last committed state to a file. The service may be running.

    Args:
        config: Says where the state is: on Kafka, or in `state.path`.
        file: The file to write.
        replace: Whether an existing file may be overwritten.

    Returns:
        A sentence for the user.
    """
    if file.resolve() == Path(config.state.path).resolve():
        raise ConfigError(f"{file} is the service's own state file; export to another")
    if file.exists() and not replace:
        raise RarewatchError(f"{file} exists; add --replace to overwrite it")
    if config.kafka:
        from rarewatch.runtimes.kafka.admin import transfer as kafka

        snapshot, positions = asyncio.run(kafka.export_state(config))
    else:
        snapshot, positions = standalone.export_state(config), None
    write_backup(file, snapshot, positions)
    return f"Exported {counted(snapshot.count, 'stream')} to {file}."


def import_state(config: Config, file: Path, *, replace: bool) -> list[str]:
    """Make an exported file the state of a stopped service. All of it is checked before anything is
    changed.

    Args:
        config: Says where the state goes: to Kafka, or to `state.path`.
        file: What `export_state` wrote.
        replace: Whether existing state may be overwritten.

    Returns:
        Sentences for the user.
    """
    snapshot, positions = read_backup(file)
    if config.kafka:
        from rarewatch.runtimes.kafka.admin import transfer as kafka

        notes = asyncio.run(kafka.import_state(config, snapshot, positions, replace=replace))
    else:
        standalone.import_state(config, snapshot, replace=replace)
        notes = [
            f"Monitor {name} is not in the configuration; its streams wait until it is."
            for name in sorted(snapshot.monitors() - {monitor.name for monitor in config.monitors})
        ]
    return [f"Imported {counted(snapshot.count, 'stream')} from {file}.", *notes]
