import json

import pytest

from rarewatch.model.errors import RarewatchError
from rarewatch.service import reload
from tests.support.gaps import MONITOR, alarming, calm
from tests.support.hosted import until

PAINT = {**MONITOR, "name": "paint", "topic": "paint"}


async def reload_succeeded(service):
    _, metrics = await service.get("/metrics")
    [line] = [
        x for x in metrics.splitlines() if x.startswith("rarewatch_config_last_reload_successful")
    ]
    return float(line.split()[1]) == 1


async def test_monitors_come_and_go_and_the_others_are_untouched(host):
    service = await host()
    await service.send(alarming("1"))
    before = await service.get("/api/v1/stream", monitor="solder", key="1")
    service.rewrite(monitors=[MONITOR, PAINT])
    assert await service.post("/-/reload") == (
        200,
        {"added": ["paint"], "removed": [], "changed": []},
    )
    await service.send(calm("booth"), topic="paint")
    assert await service.get("/api/v1/stream", monitor="solder", key="1") == before

    service.rewrite(monitors=[{**PAINT, "charts": [{"type": "tr", "r": 2}]}])
    _, changes = await service.post("/-/reload")
    assert changes == {"added": [], "removed": ["solder"], "changed": ["paint"]}
    assert await service.indices() == {"booth": 1}
    service.rewrite(monitors=[MONITOR, PAINT])
    await service.post("/-/reload")
    assert await service.indices() == {"1": 4, "booth": 1}


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"monitors": [PAINT, {**MONITOR, "chart": []}]}, "did you mean `charts`"),
        ({"monitors": [PAINT], "http": {"listen": "127.0.0.1:1"}}, "`http.listen` needs a restart"),
        ({"monitors": [PAINT], "state": {"path": "other.db"}}, "`state.path` needs a restart"),
        ({"kafka": {"bootstrap_servers": "127.0.0.1:1"}}, "`kafka` needs a restart"),
        ({"monitors": [PAINT], "http": {"token_file": "missing"}}, "cannot read the secret"),
    ],
)
async def test_a_refused_configuration_leaves_all_of_the_old_one(host, sections, cause):
    service = await host()
    good = service.path.read_text()
    service.rewrite(**sections)
    status, problem = await service.post("/-/reload")
    assert (status, cause in problem["error"]) == (400, True), problem
    assert (await service.send(calm("1"), topic="defects"))["used"] == 1
    assert not await reload_succeeded(service)
    service.path.write_text(good)
    assert (await service.post("/-/reload"))[0] == 200
    assert await reload_succeeded(service)


async def test_a_token_takes_effect_without_a_restart(host):
    service = await host()
    service.rewrite(http={"token": "sesame"})
    await service.post("/-/reload")
    assert (await service.post("/api/v1/events", calm("1")))[0] == 401


async def test_a_reload_that_the_runtime_could_not_apply_is_tried_again(host, monkeypatch):
    monkeypatch.setattr(reload, "_POLL", 0.02)
    monkeypatch.setattr(reload, "_RETRY", 0.02)
    service = await host()
    reconfigure, failures = service.runtime.reconfigure, [RarewatchError("the disk is full")]

    async def failing_once(config):
        if failures:
            raise failures.pop()
        await reconfigure(config)

    async def has_paint():
        return "paint" in json.dumps(await service.get("/api/v1/streams"))

    service.runtime.reconfigure = failing_once
    service.rewrite(monitors=[PAINT])
    await until(has_paint)
    assert not failures
