import math
import sqlite3
from contextlib import closing

import pytest

from rarewatch.model.errors import RarewatchError
from rarewatch.model.records import SignalRecord
from rarewatch.runtimes.standalone.store import Store, read
from rarewatch.state import NewerFormatError
from tests.support.gaps import CONFIG, calm
from tests.support.hosted import hosted
from tests.support.tools import ROOT

FIXTURES = ROOT / "tests" / "service" / "standalone" / "fixtures"


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


async def test_a_file_of_format_1_is_still_read(tmp_path):
    """The fixture is never made anew: it stands for the files that users already have."""
    execute(tmp_path / "rarewatch.db", (FIXTURES / "format-1.sql").read_text())
    async with hosted(tmp_path) as service:
        _, records = await service.get("/api/v1/records", label="line=bad")
        assert [record["type"] for record in records] == ["baseline", "signal", "alarm"]
        _, [reject] = await service.get("/api/v1/rejects")
        assert reject["code"] == "bad_value"
        _, stream = await service.get("/api/v1/stream", monitor="solder", key="bad")
        assert stream["values"] == [10, 10, 10, 0.001]
        assert stream["active"]["worse"]
        await service.send(calm("good"))
        assert await service.indices() == {"bad": 4, "good": 3}


def test_a_newer_format_is_refused_and_untouched(tmp_path):
    path = tmp_path / "state.db"
    Store(path).close()
    execute(path, "PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(NewerFormatError, match="format 2"):
        Store(path)
    assert path.read_bytes() == before


async def test_newer_pages_stop_the_service_and_are_untouched(tmp_path):
    path = tmp_path / "rarewatch.db"
    execute(path, (FIXTURES / "format-1.sql").read_text())
    with closing(sqlite3.connect(path)) as db, db:
        for number, data in db.execute("SELECT * FROM pages").fetchall():
            db.execute("UPDATE pages SET data = ? WHERE number = ?", (b"\0\x63" + data[2:], number))
        before = list(db.iterdump())
    with pytest.raises(NewerFormatError):
        async with hosted(tmp_path):
            pass
    with closing(sqlite3.connect(path)) as db:
        assert list(db.iterdump()) == before


def test_files_that_are_not_ours_are_refused_and_untouched(tmp_path):
    execute(tmp_path / "other.db", "CREATE TABLE orders (id)")
    (tmp_path / "notes.txt").write_text("not a database, though long enough to be taken for one")
    for name, cause in (("other.db", "another program"), ("notes.txt", "not a database")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(RarewatchError, match=cause):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_symlink_does_not_get_round_the_lock(tmp_path):
    (tmp_path / "link.db").symlink_to("state.db")
    with closing(Store(tmp_path / "state.db")), pytest.raises(RarewatchError, match="in use"):
        Store(tmp_path / "link.db")
    Store(tmp_path / "link.db").close()


def test_an_infinite_statistic_is_read_back(tmp_path):
    record = SignalRecord(
        id="1",
        monitor="m",
        stream={},
        index=1,
        time=None,
        message="",
        chart="c",
        direction="worse",
        statistic=-math.inf,
        limit=1,
        alarm="a",
        baseline={},
    )
    with closing(Store(tmp_path / "odd ?#%name.db")) as store:
        with store.transaction():
            store.add_records([record], keep=10)
        with read(store.path) as contents:
            assert contents.records(None, {}, None, 10) == [record]


async def test_only_the_newest_records_and_rejects_are_kept(host):
    service = await host({**CONFIG, "state": {"max_records": 2}})
    await service.send([*calm("1"), *calm("2"), *calm("3"), "a", "b", "c"])
    _, records = await service.get("/api/v1/records")
    _, rejects = await service.get("/api/v1/rejects")
    assert [record["stream"]["line"] for record in records] == ["2", "3"]
    assert [reject["value"]["text"] for reject in rejects] == ['"b"', '"c"']
