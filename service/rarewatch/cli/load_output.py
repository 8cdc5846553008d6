"""The work of `rarewatch load` once the file is read, and what it says."""

import asyncio
import errno
import socket
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from uuid import uuid4

from rich.console import Console
from rich.text import Text

from rarewatch.cli.remote import ask, token_from
from rarewatch.config import Config
from rarewatch.config.http import HttpConfig, http_url
from rarewatch.ingest.files.source import Note
from rarewatch.ingest.loading.applying import Loaded, MonitorLoaded, added_up
from rarewatch.ingest.loading.packing import Load, Shape, pack
from rarewatch.ingest.loading.placing import ProducerFacts
from rarewatch.ingest.loading.reading import FileEvents
from rarewatch.model.errors import ConfigError, RarewatchError
from rarewatch.plumbing.terminal import counted, printable
from rarewatch.runtimes.standalone.loader import load_stopped
from rarewatch.runtimes.standalone.store import InUse

TOLERATED_SHARE, TOLERATED_ROWS = 0.1, 3
"""Of bad rows. More than both is a sign of the wrong settings, and a load is hard to undo."""
_HTTP_SECONDS = 3600.0
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check_rows(found: FileEvents, name: str, allow_rejects: bool) -> None:
    rows, bad = found.rows, found.rows["rejected"]
    if not rows.total():
        raise RarewatchError(f"{name} has no rows of data")
    causes = ", ".join(f"{count:,} {code}" for code, count in found.codes.most_common())
    _say(
        f"{counted(rows.total(), 'row')} read: {rows['used']:,} used, "
        f"{rows['filtered']:,} filtered, {bad:,} rejected{f' ({causes})' if bad else ''}."
    )
    if not found.events:
        why = "every row that was wanted is bad" if bad else "no row has what `where` asks for"
        raise RarewatchError(f"nothing was loaded: {why}")
    share = bad / (bad + rows["used"])
    if share > TOLERATED_SHARE and bad > TOLERATED_ROWS and not allow_rejects:
        raise RarewatchError(
            f"nothing was loaded, since {share:.0%} of the rows are bad; mend the file or the "
            "configuration, or load the rest with --allow-rejects"
        )


def new_load(found: FileEvents, config: Config, note: str, by: str) -> Load:
    shapes = {m.name: Shape.of(m) for m in config.monitors if m.name in found.events}
    note, by = (text.encode(errors="replace").decode() for text in (note[:500], by[:100]))
    return Load(uuid4().hex, note, by, time.time(), shapes, found.events)


def to_standalone(config: Config, load: Load, url: str | None, token_file: Path | None) -> None:
    """Whoever holds the state file's lock is the running service."""
    path, http = Path(config.state.path).absolute(), config.http
    own = http_url(_LOOPBACK.get(http.host, http.host), http.port)
    if url is None or url.rstrip("/") == own:
        try:
            with _progress("learning"):
                outcome = load_stopped(config, load)
        except InUse:
            if not http.port:
                raise ConfigError("the service is running; give its address with --url") from None
            url = own
        else:
            _summarize(load, outcome.monitors, "Pages follow once the service runs.")
            _say(f"Loaded into {path}, where `rarewatch run` goes on from it.")
            if _is_taken(http):
                _note(
                    f"something listens on {http.listen}, but does not use that file; "
                    "if it is the service that you meant, load again with --url"
                )
            return
    token = token_from(token_file) or http.current_token()
    with _progress("learning"):
        answer = ask(
            url, "load", data=pack(load), token=token, timeout=_HTTP_SECONDS, expect="load"
        )
    _summarize(load, Loaded.model_validate(answer).monitors)
    _say("Loaded into the running service.")


def to_kafka(config: Config, load: Load, stated: ProducerFacts, patience: float) -> None:
    from rarewatch.runtimes.kafka.admin.loader import send_load

    with _progress("connecting to Kafka") as stage:
        delivery = asyncio.run(send_load(config, load, stated, patience, _note, stage))
    accepted = [answer for answer in delivery.answers.values() if not answer.refused]
    _summarize(load, added_up(accepted))
    if refusals := {task: a.refused for task, a in delivery.answers.items() if a.refused}:
        task, why = min(refusals.items())
        if accepted or delivery.waiting:
            raise RarewatchError(f"task {task} refused its share; load again once mended: {why}")
        raise RarewatchError(f"nothing was loaded: {why}")
    if not delivery.waiting:
        _say("Loaded into the running service.")
    elif not delivery.running:
        events = counted(sum(map(len, load.events.values())), "event")
        what = (
            "The rest is" if accepted else f"The history of {', '.join(load.events)} ({events}) is"
        )
        _say(f"{what} stored in Kafka. No worker is running; they learn it as they start.")
    elif not patience:
        _say("The history is stored in Kafka, and the workers will learn it shortly.")
    else:
        raise RarewatchError(
            f"the load is stored, but {counted(len(delivery.waiting), 'task')}, such as "
            f"{delivery.waiting[0]}, did not take it in {patience:g} s. It waits for a worker "
            "that is ready, has the monitor and is of a release that can load"
        )


def _added(load: Load, outcome: MonitorLoaded) -> str:
    """One row may give both a defect and a report of output, so their sum is no count of rows."""
    sent = load.events.get(outcome.monitor, [])
    reports = sum(event.monitor != outcome.monitor for event in sent)
    if not reports:
        return f"{counted(outcome.added, 'event')} added"
    rows = f"{counted(len(sent) - reports, 'row')} of defects and {reports:,} of output"
    if outcome.added == len(sent):
        return f"{rows} added"
    return f"of {rows}, {outcome.added:,} added"


def _summarize(load: Load, outcomes: Sequence[MonitorLoaded], paging: str = "") -> None:
    for each in outcomes:
        events = [_added(load, each)]
        events += [f"{each.known:,} known already"] * bool(each.known)
        events += [f"{each.left_out:,} left out"] * bool(each.left_out)
        phases = [f"{each.watching:,} watching"]
        phases += [f"{each.learning:,} still learning"] * bool(each.learning)
        phases += [f"{each.paused:,} paused"] * bool(each.paused)
        streams = counted(each.streams, "stream")
        _say(f"{each.monitor}: {', '.join(events)}; {streams}: {', '.join(phases)}.")
        for note in each.notes:
            _say(f"  {note}")
    alarms = [message for each in outcomes for message in each.alarms]
    if count := sum(each.open_alarms for each in outcomes):
        _say(f"{counted(count, 'alarm')} {'is' if count == 1 else 'are'} still open. {paging}")
        for message in alarms:
            _say(f"  {message}")
        if count > len(alarms):
            _say(f"  and {count - len(alarms):,} more, which `rarewatch streams` lists")
    elif outcomes:
        _say("No alarm is open, so nobody is paged.")


def _is_taken(http: HttpConfig) -> bool:
    try:
        family = socket.AF_INET6 if ":" in http.host else socket.AF_INET
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((http.host, http.port))
    except OSError as error:
        return error.errno == errno.EADDRINUSE
    return False


@contextmanager
def _progress(first: str) -> Iterator[Note]:
    """On a terminal, a spinner beside the stage, which the function that is yielded changes."""
    with Console(stderr=True).status(first, spinner="line", refresh_per_second=4) as status:
        yield lambda stage: status.update(Text(printable(stage)))


def _say(line: str) -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(printable(line.rstrip()), flush=True)


def _note(text: str) -> None:
    print(printable(f"# note: {text}"), file=sys.stderr)
