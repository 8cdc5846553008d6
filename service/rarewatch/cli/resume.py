"""`rarewatch resume`."""

from rarewatch.cli.orders import Aim, Sender


def resume(aim: Aim, sender: Sender) -> None:
    """Monitor a paused stream again."""
    sender.send("resume", aim)
