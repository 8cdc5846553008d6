"""`rarewatch pause`."""

from rarewatch.cli.orders import Aim, Sender


def pause(aim: Aim, sender: Sender) -> None:
    """Stop monitoring a stream. Paused time is no part of a gap."""
    sender.send("pause", aim)
