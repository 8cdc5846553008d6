"""`rarewatch run` in a process forked from one that has done the imports, which take seconds.

It is the same program in a real process of its own, so signals reach it as they would in service.
"""

import multiprocessing
import os
import sys

from tests.support.service import Service

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["pytest", "rarewatch.cli.run", "rarewatch.service", "rarewatch.runtimes.kafka", "scipy.stats"]
)


def _main(config_path, log_path, env, prepare):
    from rarewatch.cli import main

    log = os.open(log_path, os.O_WRONLY | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.environ.update(env)
    if prepare:
        prepare()
    sys.argv = ["rarewatch", "run", "-c", str(config_path)]
    main()


class _Process(_CONTEXT.Process):
    """With the methods of `subprocess.Popen` that tests use."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        assert self.exitcode is not None, f"still running after {timeout} s"
        return self.exitcode

    def send_signal(self, number):
        if self.is_alive():
            os.kill(self.pid, number)


class ForkedService(Service):
    """`prepare` is a function to call in the new process first."""

    def __init__(self, *args, prepare=None, **options):
        super().__init__(*args, **options)
        self._prepare = prepare

    def start(self, ready=True):
        self.log_path.touch()
        arguments = (self.config_path, self.log_path, self._env, self._prepare)
        self.process = _Process(target=_main, args=arguments)
        self.process.start()
        if ready:
            try:
                self.wait_until("/-/ready")
            except BaseException:
                self.kill()
                raise
        return self
