"""Sharing tasks among workers: evenly, and moving as few as possible. Free of I/O."""

from collections import defaultdict
from collections.abc import Mapping

import msgspec


class Offer(msgspec.Struct):
    """What a worker says on joining the group."""

    url: str = ""
    able: list[str] = []
    """The tasks that its configuration lets it run."""
    owned: list[str] = []
    round: int = 0
    """The number of the last rebalance that it took part in. If two claim a task, the higher number
    wins.
    """
    release: str = ""
    """Its `RAREWATCH_RELEASE`, by which two installations that share a group are noticed."""


class WorkerShare(msgspec.Struct):
    """What a worker is told at the end of a rebalance."""

    tasks: list[str] = []
    peers: list[str] = []
    """The addresses of the other workers that have a task."""
    round: int = 0
    releases: list[str] = []
    """The distinct `release`s of all the workers."""


def share_out(offers: Mapping[str, Offer]) -> dict[str, WorkerShare]:
    """Assign tasks, given each member's offer. Both mappings are by member id.

    Every task that some member can run goes to exactly one that can. A task stays with its owner
    unless moving it evens out the load.
    """
    able = defaultdict(list)
    for member in sorted(offers):
        for task in offers[member].able:
            able[task].append(member)
    claims = {
        task: member
        for member in sorted(offers, key=lambda member: offers[member].round)
        for task in offers[member].owned
        if member in able.get(task, ())
    }
    tasks: dict[str, list[str]] = {member: [] for member in offers}
    for task, member in claims.items():
        tasks[member].append(task)

    def least_busy(task: str) -> str:
        return min(able[task], key=lambda member: len(tasks[member]))

    for task in sorted(able.keys() - claims.keys(), key=lambda task: (len(able[task]), task)):
        tasks[least_busy(task)].append(task)
    while move := next(
        (
            (task, member)
            for member in sorted(tasks, key=lambda member: -len(tasks[member]))
            for task in reversed(tasks[member])
            if len(tasks[least_busy(task)]) < len(tasks[member]) - 1
        ),
        None,
    ):
        task, member = move
        tasks[least_busy(task)].append(task)
        tasks[member].remove(task)

    this_round = 1 + max(offer.round for offer in offers.values())
    urls = {member: offers[member].url for member in offers if tasks[member]}
    releases = sorted({offer.release for offer in offers.values()} - {""})
    return {
        member: WorkerShare(
            sorted(own), sorted(set(urls.values()) - {offers[member].url}), this_round, releases
        )
        for member, own in tasks.items()
    }
