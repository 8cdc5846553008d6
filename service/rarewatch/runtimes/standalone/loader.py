"""Loading history into the state file of a service that is stopped."""

from contextlib import closing

from rarewatch.config import Config
from rarewatch.ingest.loading.applying import Loaded
from rarewatch.ingest.loading.packing import Load
from rarewatch.model.errors import ConfigError
from rarewatch.runtimes.standalone.worker import Worker


def load_stopped(config: Config, load: Load) -> Loaded:
    """In one transaction. Raises `InUse` if a service has the file."""
    worker = Worker(config)
    with closing(worker.store):
        worker.restore(lambda: False)
        with worker.step(must_save=True):
            if isinstance(outcome := worker.load(load), ConfigError):
                raise outcome
    return outcome
