"""Guessing the legacy code page of text that is not UTF-8."""

import re

_ALPHABETS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254"]
_EVERYDAY = {
    "cp949": re.compile(rb"[\xb0-\xc8][\xa1-\xfe]"),
    "gb18030": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98].", re.DOTALL),
    "big5": re.compile(rb"[\xa1\xa4-\xc6].", re.DOTALL),
}
"""The East Asian code pages, each with the bytes of the characters that are in everyday use."""
_WESTERN = re.compile(
    rb"(?<![\x80-\xff])[\x80\x85\x92-\x94\x96\x97\x8a\x8c\x8e\x9a\x9c\x9e\xa0-\xff](?![\x80-\xff])"
    rb"|(?<=[a-z])[\xdf-\xff]{2}(?![\x80-\xff])"
)


def guess_code_page(evidence: bytes) -> str:
    """The likeliest code page of some lines of text."""
    # Western words have an accent here and there; other scripts fill whole words with such bytes.
    if 2 * sum(map(len, _WESTERN.findall(evidence))) > sum(byte > 127 for byte in evidence):
        return "cp1252"
    from charset_normalizer import from_bytes

    shares = {name: _everyday_share(evidence, name) for name in _EVERYDAY}
    likely = [name for name, share in shares.items() if share >= max(0.8, *shares.values())]
    if len(likely) == 1:
        return likely[0]
    best = from_bytes(evidence, cp_isolation=likely or [*_ALPHABETS, *_EVERYDAY]).best()
    return best.encoding if best else [*likely, "cp1252"][0]


def _everyday_share(evidence: bytes, name: str) -> float:
    letters = [letter for letter in evidence.decode(name, "replace") if not letter.isascii()]
    everyday = sum(bool(_EVERYDAY[name].fullmatch(c.encode(name, "replace"))) for c in letters)
    return everyday / max(1, len(letters))
