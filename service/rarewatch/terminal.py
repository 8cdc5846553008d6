"""Showing users' text on a terminal."""


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, other than the end of a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
