"""Strict parsing of a `mailto://` URL.

Apprise guesses where a URL is ambiguous: it takes part of a password for the host, keeps only the
last `to=`, and drops or shortens addresses. Here each such URL is either parsed as it was meant or
refused. The errors are ValueErrors that quote nothing of the URL, which is a secret.
"""

import re
from urllib.parse import unquote

_PARTS = re.compile(r"\w+://(?P<authority>[^/?#]*)(?P<path>[^?]*)\??(?P<query>.*)", re.DOTALL)
_SERVER = re.compile(r"(?:[^@]*@)?(?P<host>\[[^\]]+\]|[^@:]*)(?::(?P<port>\d+))?")
_ADDRESS = re.compile(
    r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*@[\w-]+(\.[\w-]+)*", re.A
)
_NAMED = re.compile(r'(?P<name>"[^"]*"|[^@<:]*?)\s*[<:\s]\s*(?P<address>[^<>:\s]+)>?')
"""`Name <address>`, and Apprise's `Name:address` and `Name address`."""
_ENCODE = (
    "percent-encode the user name and the password: write @ as %40, # as %23, ? as %3F, "
    "/ as %2F, : as %3A and % as %25"
)


def is_mail(url: str) -> bool:
    return url.lower().startswith(("mailto://", "mailtos://"))


class MailUrl:
    """A mail URL, split into its server and its recipients. Raises ValueError if its host is
    ambiguous.
    """

    def __init__(self, url: str) -> None:
        parts = _PARTS.fullmatch(url)
        assert parts
        server = _SERVER.fullmatch(parts["authority"])
        # Apprise also parts parameters at a semicolon, but people part addresses with it.
        pairs = re.split(r"&|;(?=[-+:]?[\w-]+=)", parts["query"])
        self._query = [(key.lower(), value) for key, _, value in (p.partition("=") for p in pairs)]
        self._path = parts["path"]
        others = (p for p in pairs if p and p.partition("=")[0].lower() not in ("to", "cc", "bcc"))
        query = "&".join(others).replace(";", "%3B")
        self.server_url = f"{url[: parts.end('authority')]}?{query}".removesuffix("?")
        """The URL without its recipients, for Apprise."""
        if server is None or self._has_stray_login(server["host"]):
            raise ValueError(f"its host cannot be told from its login; {_ENCODE}")
        self.host, self.port = server["host"], server["port"]

    def _has_stray_login(self, host: str) -> bool:
        """Whether the `@` that ends the login has slipped into the path or the query."""
        if "#" in self._path or any("@" in key for key, _ in self._query):
            return True
        return "@" in self._path and (self.has("to") and "." not in host)

    def has(self, key: str) -> bool:
        return any(each == key for each, _ in self._query)

    def recipients(self) -> dict[str, str]:
        """Each address with its display name, or an empty one: those of `to`, then `cc` and
        `bcc`.
        """
        written = [*self._path.split("/"), *(value for key, value in self._query if key == "to")]
        direct = _addresses(written)
        copies = _addresses([value for key, value in self._query if key in ("cc", "bcc")])
        found = [*direct, *copies]
        valid = [bool(_ADDRESS.fullmatch(address)) for _, address in found]
        if not any(valid):
            raise ValueError("the URL names no valid recipient; add `to=ADDRESS`")
        if not all(valid):
            raise ValueError(
                f"its recipient {valid.index(False) + 1} of {len(found)} is no valid address; "
                "write `to=ann@plant.example,bob@plant.example`"
            )
        return {address: name for name, address in (*direct, *sorted(copies, key=lambda c: c[1]))}


def _addresses(values: list[str]) -> list[tuple[str, str]]:
    """Pairs of name and address. Commas and semicolons separate them, and so do spaces between bare
    addresses.
    """
    found = []
    for value in map(unquote, values):
        for item in map(str.strip, re.findall(r'(?:"[^"]*"|[^,;])+', value)):
            if named := _NAMED.fullmatch(item):
                found.append((named["name"].strip('" '), named["address"]))
            else:
                found += [("", word) for word in item.split()]
    return found
