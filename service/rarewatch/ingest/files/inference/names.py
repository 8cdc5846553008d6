"""What a column's name, or a word in one of its cells, suggests."""

import re
import unicodedata
from functools import cache, lru_cache

from rarewatch.ingest.files.inference.lexicon import LEXICON

_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i", "đ": "d", "ß": "ss"})
_TOKEN = re.compile(r"n[°º]|[^\W_\d]+|\d+|[%#€$]")


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFD", text.lower().translate(_PLAIN_LETTERS))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def tokens(name: str) -> list[str]:
    """The words, numbers and signs of a name such as `scrapQty_L1` or `Scrap (%)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return _TOKEN.findall(unaccented(spaced))


@cache
def _entries() -> tuple[re.Pattern[str], dict[str, str]]:
    meanings, patterns = {}, {}
    for meaning, entries in LEXICON.items():
        for entry in entries.split():
            word = unaccented(entry).strip("*").replace("_", " ")
            is_whole = len(word) < 5 and word.isascii()
            before = r"(?<!\S)" if is_whole and entry[0] != "*" else ""
            after = r"(?=s?(?!\S))" if is_whole and entry[-1] != "*" else ""
            meanings[word], patterns[word] = meaning, before + re.escape(word) + after
    longest_first = sorted(patterns, key=len, reverse=True)
    return re.compile("|".join(map(patterns.__getitem__, longest_first))), meanings


@lru_cache(maxsize=10_000)
def meanings_of(name: str) -> tuple[str, ...]:
    """The keys of the lexicon that the name's words fall under, in their order."""
    pattern, meanings = _entries()
    return tuple(filter(None, map(meanings.get, pattern.findall(" ".join(tokens(name))))))
