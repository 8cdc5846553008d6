"""Named lists of destinations, to which pages are sent with no Alertmanager in between."""

import re
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, SecretStr, Tag

from rarewatch.config.base import Duration, Name, OneOrMany, Section
from rarewatch.config.calendar import CalendarConfig


def _is_url(secret: SecretStr) -> SecretStr:
    url = secret.get_secret_value().strip()
    if not re.match(r"[A-Za-z0-9]+://", url):
        raise ValueError(
            "expected an Apprise URL, such as mailto://HOST?to=ADDRESS or https://HOST/PATH; "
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


class ListRule(Section):
    """In place of a list's name: the list, and when it is told."""

    to: Name
    """The name of a list under the top-level `notify`."""
    after: Duration = 0.0
    """Tell it only if the alarm is still open and unacknowledged this long after it paged."""
    every: Annotated[Duration, Field(ge=1)] | None = None
    """Remind it this often, until the alarm is acknowledged or ends."""
    hours: CalendarConfig | None = None
    """Outside these hours, by the clocks of `input.timezone`, its messages wait. They then come
    as one digest."""

    def opens_at(self, time: float, timezone: str) -> float:
        """The first moment from `time` on that lies within its hours."""
        return self.hours.running(timezone).next_running(time) if self.hours else time


@lru_cache(maxsize=1024)
def as_route(entry: str | ListRule) -> ListRule:
    return ListRule(to=entry) if isinstance(entry, str) else entry


def _one_route_each(entries: tuple[str | ListRule, ...]) -> tuple[str | ListRule, ...]:
    routes: dict[str, ListRule] = {}
    for route in map(as_route, entries):
        if routes.setdefault(route.to, route) != route:
            raise ValueError(
                f"the list `{route.to}` is named twice; give it one entry with all its keys"
            )
    return entries


def _form(entry: Any) -> str:
    return "<route>" if isinstance(entry, dict | ListRule) else "<name>"


_NameOrRoute = Annotated[
    Annotated[Name, Tag("<name>")] | Annotated[ListRule, Tag("<route>")], Discriminator(_form)
]
Recipients = Annotated[
    tuple[_NameOrRoute, ...],
    AfterValidator(_one_route_each),
    BeforeValidator(_are_names),
    OneOrMany,
]
