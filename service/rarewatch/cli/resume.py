"""`rarewatch resume`."""

from rarewatch.cli.orders import All, By, Id, Labels, MonitorName, Note, TokenFile, aim, send
from rarewatch.cli.remote import DEFAULT_URL, Format, FormatOption, Url


def resume(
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
    """Monitor a paused stream again."""
    send("resume", aim(monitor, labels, every, note, by, command_id), output, url, token_file)
