"""Named lists of destinations, to which pages are sent with no Alertmanager in between."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from rarewatch.config.base import Name, OneOrMany


def _is_url(secret: SecretStr) -> SecretStr:
    url = secret.get_secret_value().strip()
    if not re.match(r"[A-Za-z0-9]+://", url):
        raise ValueError(
            "expected an Apprise URL, such as mailto://HOST?to=ADDRESS or json://HOST/PATH; "
            "put one that has a comma in quotes"
        )
    return SecretStr(url)


def _is_named(lists: Any) -> Any:
    """An error about a key would quote it, and it may be a URL in the wrong place."""
    if not isinstance(lists, dict) or any(re.search("[:/@]", str(key)) for key in lists):
        raise ValueError("give each list of URLs a name, as in `notify: {quality: [URL]}`")
    return lists


def _are_names(names: Any) -> Any:
    if any("://" in str(name) for name in names):
        raise ValueError("put URLs in a list under the top-level `notify`, and its name here")
    return names


Urls = Annotated[
    tuple[Annotated[SecretStr, AfterValidator(_is_url)], ...], Field(min_length=1), OneOrMany
]
Lists = Annotated[dict[Name, Urls], BeforeValidator(_is_named)]
ListNames = Annotated[tuple[Name, ...], BeforeValidator(_are_names), OneOrMany]
