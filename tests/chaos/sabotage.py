"""Taking one safeguard out of a worker, to show that the judge notices."""

import uuid

from rarewatch.runtimes.kafka.group.layout import Slot
from rarewatch.runtimes.kafka.group.session import Session
from rarewatch.runtimes.kafka.task.writer import Writer


def without_fencing():
    Slot.transactional_id = lambda slot, group: f"{group}:{uuid.uuid4().hex}"


def without_send_check():
    async def trust(sends):
        pass

    Writer.confirm = staticmethod(trust)


SABOTAGE = {"fencing": without_fencing, "send-check": without_send_check}


def prepare(without, earplugs):
    """While the file `earplugs` exists, the worker does not hear that it has lost its tasks."""
    run_share = Session._run_share
    Session._run_share = lambda session: None if earplugs.exists() else run_share(session)
    if without:
        SABOTAGE[without]()
