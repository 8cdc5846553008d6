"""`rarewatch pause`."""

from rarewatch.cli.orders import All, By, Id, Labels, MonitorName, Note, TokenFile, aim, send
from rarewatch.cli.remote import DEFAULT_URL, Format, FormatOption, Url


def pause(
    monitor: MonitorName,
    labels: Labels = None,
    every: All = False,
    note: Note = "",
    by: By = "",
    command_id: Id = None,
    output: FormatOption = Format.table,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
) -> None:
    """Stop monitoring a stream. Paused time is no part of a gap."""
    send("pause", aim(monitor, labels, every, note, by, command_id), output, url, token_file)
