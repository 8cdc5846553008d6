"""Tables with one item a line, never wrapped, so that `grep` works on them."""

from collections.abc import Iterable, Mapping, Sequence

from rarewatch.cli.platform import command_line
from rarewatch.plumbing.terminal import printable


def label_arguments(stream: Mapping[str, str]) -> str:
    """A stream's labels, written as the commands take them."""
    return command_line([f"{name}={value}" for name, value in stream.items()])


def group_arguments(stream: Mapping[str, str], fields: Mapping[str, str] | None) -> str:
    """The same for a stream or a group, whose `fields` are None for a single stream."""
    mark = "" if fields is None else "(group)" if fields else "(whole)"
    return f"{label_arguments({**stream, **(fields or {})})} {mark}".strip()


def print_table(rows: Iterable[Sequence[str]]) -> None:
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) or "-" for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(set_cell_size, row, widths)).rstrip())
