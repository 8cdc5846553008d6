"""Which encoding some bytes are in: the one place that asks."""

import re
from collections.abc import Sequence

_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "cp949", "gb18030", "big5"),
)
"""Unicode, and the code pages in which Windows saves text."""
_SEPARATOR = re.compile(rb'(?<!\0)[\t\r\n,;"](?!\0)')


def is_plain(data: bytes) -> bool:
    """Whether these bytes are ASCII text, which tells nothing about an encoding."""
    return data.isascii() and b"\0" not in data


def guess_code_page(evidence: bytes, among: Sequence[str] = _ENCODINGS) -> str:
    """The likeliest encoding of some text, as chardet judges it.

    chardet knows prose, so it is shown each distinct word once, without the digits of a table.
    """
    import chardet

    words = dict.fromkeys(field for field in _SEPARATOR.split(evidence) if not is_plain(field))
    found = chardet.detect(b" ".join(words), include_encodings=among, compat_names=False)
    return found["encoding"] or "utf-8"
