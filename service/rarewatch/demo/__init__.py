"""A standalone service in a temporary folder, which feeds itself."""

import asyncio
import json
import shutil
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rarewatch.config.http import HttpConfig
from rarewatch.demo.lines import BAD_FACTOR, CULPRIT, coal_disasters, simulated_lines
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.runtimes.standalone import StandaloneRuntime
from rarewatch.service import Service, listen, stop_on_signals
from rarewatch.service.reload import ConfigSource

__all__ = ["run_demo"]

DEFAULT_ADDRESS = HttpConfig().listen
_STEP = 0.25


async def run_demo(address: str | None, duration: float) -> None:
    stop = stop_on_signals()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop.set)  # the terminal closed
    listener, http = _listen(address)
    with listener, TemporaryDirectory(prefix="rarewatch-demo-") as name:
        folder = Path(name)
        shutil.copyfile(Path(__file__).with_name("monitors.yaml"), folder / "monitors.yaml")
        settings = {"http": {"listen": http.listen}, "state": {"path": str(folder / "demo.db")}}
        (folder / "service.yaml").write_text(json.dumps(settings))
        service = Service(ConfigSource(folder), listener)
        assert isinstance(service.runtime, StandaloneRuntime)
        print(
            f"Rarewatch is running at {service.url}/ (Ctrl-C stops it).\n"
            "It is watching the British coal-mining disasters of 1851 to 1962, and seven simulated "
            "lines.\n"
            f"In a moment, solder defects in parts from supplier {CULPRIT} become "
            f"{BAD_FACTOR:g} times as frequent, on all three lines: that is one alarm.\n"
            "Press 2 doubles its output, and so its defects: that is no alarm.",
            flush=True,
        )
        feeding = asyncio.create_task(_feed(service.runtime, duration))
        feeding.add_done_callback(lambda _: stop.set())
        stopping = asyncio.create_task(stop.wait())
        stopping.add_done_callback(lambda _: feeding.cancel())
        await service.run(stop)
        with suppress(asyncio.CancelledError):
            await feeding


def _listen(address: str | None) -> tuple[socket.socket, HttpConfig]:
    if address is None:
        with suppress(RarewatchError):
            return _listen(DEFAULT_ADDRESS)
    try:
        http = HttpConfig(listen=address or "127.0.0.1:0")
    except ValueError:
        raise ConfigError(f"--listen takes host:port, not {address!r}") from None
    return listen(http), http


async def _feed(runtime: StandaloneRuntime, duration: float) -> None:
    """Send what has happened by now, and print the new alarms, until the time is up."""
    await runtime.ingest(json.dumps(coal_disasters()).encode(), "coal")
    lines, start, began = simulated_lines(), time.time(), time.monotonic()
    shown: set[str] = set()
    while True:
        elapsed = min(time.monotonic() - began, duration)
        due = [(line.topic, line.until(elapsed, start)) for line in lines]
        await asyncio.gather(
            *(runtime.ingest(json.dumps(events).encode(), topic) for topic, events in due if events)
        )
        for record in await runtime.records(type="alarm", limit=100):
            if record.type == "alarm" and record.id not in shown:
                shown.add(record.id)
                print(f"\nAlarm ({record.direction}): {record.message}", flush=True)
        if elapsed == duration:
            return
        await asyncio.sleep(_STEP)
