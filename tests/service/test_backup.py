import asyncio
import json

import pytest

from rarewatch.config import Config
from rarewatch.model.errors import RarewatchError
from rarewatch.state import NewerFormatError
from rarewatch.state.backup import export_state, import_state
from tests.support.gaps import CONFIG, alarming, calm
from tests.support.hosted import hosted
from tests.support.tools import ROOT

FIXTURE = ROOT / "tests" / "service" / "standalone" / "fixtures" / "export-1.jsonl"


def config_in(folder, config=CONFIG):
    return Config.model_validate({**config, "state": {"path": str(folder / "rarewatch.db")}})


async def test_an_export_of_format_1_is_still_read(tmp_path):
    """The fixture is never made anew: it stands for the backups that users already have."""
    import_state(config_in(tmp_path), FIXTURE, replace=False)
    async with hosted(tmp_path) as service:
        assert await service.indices() == {"bad": 4, "good": 2}
        assert (await service.get("/api/v1/streams"))[1]["counts"]["alarm"] == 1


async def test_a_copy_of_a_running_service_goes_on_exactly_as_it_does(tmp_path):
    old, new, file = tmp_path / "old", tmp_path / "new", tmp_path / "backup.jsonl"
    async with hosted(old) as original:
        await original.send(alarming("1") + calm("2", 7))
        await asyncio.to_thread(export_state, config_in(old), file, replace=False)
        earlier = len(await original.runtime.records())
        import_state(config_in(new), file, replace=False)
        async with hosted(new) as copy:
            for service in (original, copy):
                await service.send(alarming("1") + alarming("2"))
            later = await copy.runtime.records()
            assert "alarm" in [record.type for record in later]
            assert later == (await original.runtime.records())[earlier:]


async def test_nothing_is_overwritten_without_being_asked(tmp_path):
    config, file = config_in(tmp_path), tmp_path / "backup.jsonl"
    async with hosted(tmp_path) as service:
        await service.send(calm("mine"))
        with pytest.raises(RarewatchError, match="in use"):
            import_state(config, FIXTURE, replace=True)
    with pytest.raises(RarewatchError, match="--replace"):
        import_state(config, FIXTURE, replace=False)
    file.write_text("precious")
    with pytest.raises(RarewatchError, match="--replace"):
        export_state(config, file, replace=False)
    assert file.read_text() == "precious"
    with pytest.raises(RarewatchError, match="own state file"):
        export_state(config, tmp_path / "rarewatch.db", replace=True)
    assert "1 stream " in export_state(config, file, replace=True)

    import_state(config, FIXTURE, replace=True)
    async with hosted(tmp_path) as service:
        assert await service.indices() == {"bad": 4, "good": 2}


def test_a_spoilt_file_is_refused_before_anything_is_touched(tmp_path):
    header, page, *rest = FIXTURE.read_text().splitlines(keepends=True)
    flipped = page[:-30] + page[-30:-20].swapcase() + page[-20:]
    assert flipped != page
    file = tmp_path / "spoilt.jsonl"
    for lines in (
        [],
        [header, page],
        [header, page[:50]],
        [header, *rest],
        [header, flipped, *rest],
    ):
        file.write_text("".join(lines))
        with pytest.raises(RarewatchError):
            import_state(config_in(tmp_path), file, replace=True)
    file.write_text(json.dumps({"format": "rarewatch-state", "version": 2}))
    with pytest.raises(NewerFormatError):
        import_state(config_in(tmp_path), file, replace=True)
    assert not (tmp_path / "rarewatch.db").exists()


def test_streams_of_a_monitor_that_is_not_configured_are_pointed_out(tmp_path):
    notes = import_state(config_in(tmp_path, {}), FIXTURE, replace=False)
    assert "solder is not in the configuration" in notes[1]


def test_exporting_nothing_is_an_error(tmp_path):
    with pytest.raises(RarewatchError, match="no state file"):
        export_state(config_in(tmp_path), tmp_path / "backup.jsonl", replace=False)
    assert list(tmp_path.iterdir()) == []
