"""`rarewatch ack`."""

from rarewatch.cli.orders import Aim, Findings, Sender


def ack(aim: Aim, findings: Findings, sender: Sender) -> None:
    """Say that you are on an alarm. After its end, add a cause or a note to it."""
    sender.send("ack", aim, **findings.fields())
