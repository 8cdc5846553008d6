import pytest
from yarl import URL

from rarewatch.present.web.routes import ROUTES
from tests.support.gaps import CONFIG, calm

CHANGES = [route.path for route in ROUTES if route.method == "POST"]
EVERYWHERE = {"listen": "0.0.0.0:9464"}


async def sent(service, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return (await service.post("/api/v1/events", calm("1"), headers))[0]


async def test_off_loopback_without_a_token_changes_are_refused_with_the_remedy(host):
    service = await host({**CONFIG, "http": EVERYWHERE})
    for path in CHANGES:
        status, problem = await service.post(path, calm("1"), {"Authorization": "Bearer "})
        assert (status, "http.token" in problem["error"]) == (403, True)
    assert (await service.get("/api/v1/streams", {"Host": "rarewatch.monitoring.svc"}))[0] == 200
    assert await service.indices() == {}


@pytest.mark.parametrize("where", [{}, EVERYWHERE])
async def test_a_configured_token_is_needed_for_every_change(host, where):
    service = await host({**CONFIG, "http": {**where, "token": "sesame"}})
    for path in CHANGES:
        assert (await service.post(path, calm("1")))[0] == 401
    for wrong in ("Bearer sesam", "Bearer sesame2", "Basic sesame", "sesame", "Bearer sésame"):
        assert await sent(service, Authorization=wrong) == 401
    assert await sent(service, Authorization="bearer sesame") == 200
    assert await service.indices() == {"1": 1}


async def test_a_token_file_can_be_rotated_and_fails_closed(host, tmp_path):
    file = tmp_path / "token"
    file.write_text("old\n")
    service = await host({**CONFIG, "http": {"token_file": str(file)}})
    assert await sent(service, Authorization="Bearer old") == 200
    file.write_text("new\n")
    assert await sent(service, Authorization="Bearer old") == 401
    assert await sent(service, Authorization="Bearer new") == 200
    file.write_text("")
    assert await sent(service) == 503
    file.unlink()
    assert await sent(service) == 503


@pytest.mark.parametrize(
    ("content", "cause"), [(" \n", "is empty"), (None, "cannot read"), ("se\ncret", "one line")]
)
async def test_a_token_that_nobody_could_send_makes_it_unready(host, tmp_path, content, cause):
    file = tmp_path / "token"
    file.write_text("good")
    service = await host({**CONFIG, "http": {"token_file": str(file)}})
    file.unlink()
    if content:
        file.write_text(content)
    status, text = await service.get("/-/ready")
    assert (status, cause in text, "cret\n" in text) == (503, True, False)
    assert "rarewatch_ready 0.0" in (await service.get("/metrics"))[1]
    file.write_text("good")
    assert (await service.get("/-/ready"))[0] == 200


async def test_the_token_may_come_beside_a_proxys_own_login(host):
    service = await host({**CONFIG, "http": {"token": "sesame"}})
    for login in ("Basic bWU6cHc=", "Bearer the-proxys"):
        assert await sent(service, Authorization=login, X_Rarewatch_Token="sesame") == 200
        assert await sent(service, Authorization=login, X_Rarewatch_Token="sesam") == 401
        assert await sent(service, Authorization=login, X_Rarewatch_Token="") == 401


async def test_it_also_answers_under_the_path_of_its_external_url(host):
    http = {"token": "sesame", "external_url": "https://plant.example/quality/watch/"}
    service = await host({**CONFIG, "http": http})
    for path in ("/", "/assets/live/main.js", "/api/v1/streams"):
        assert await service.get(f"/quality/watch{path}") == await service.get(path)
    async with service.session.get(f"{service.url}/quality/watch") as reply:
        assert (reply.status, reply.url.path) == (200, "/quality/watch/")
    assert (await service.post("/quality/watch/api/v1/events", calm("1")))[0] == 401


async def test_other_web_sites_cannot_change_anything(host):
    service = await host({**CONFIG, "http": {"external_url": "https://plant.example/watch"}})
    for origin in (
        "https://other.example",
        "null",
        "",
        "http://127.0.0.1:1",
        "http://plant.example",
    ):
        assert await sent(service, Origin=origin) == 403
    for site in ("cross-site", "same-site"):
        assert await sent(service, Sec_Fetch_Site=site) == 403
    assert await service.indices() == {}
    assert await sent(service, Origin=service.url) == 200
    assert await sent(service, Origin="https://plant.example") == 200
    assert await sent(service, Origin=service.url, Sec_Fetch_Site="same-origin") == 200


async def test_a_rebound_name_can_neither_read_nor_write(host):
    http = {"allowed_hosts": ["Watch.lan"], "external_url": "https://plant.example"}
    service = await host({**CONFIG, "http": http})
    for name in ("other.example:9464", "localhost.other.example", "127.0.0.1.other.example", "["):
        assert await sent(service, Host=name, Sec_Fetch_Site="same-origin") == 403
        for path in ("/", "/metrics", "/api/v1/records"):
            assert (await service.get(path, {"Host": name}))[0] == 403
    for name in ("localhost:8080", "[::1]:9464", "watch.LAN", "plant.example"):
        assert await sent(service, Host=name) == 200


async def test_off_loopback_allowed_hosts_spare_the_probes(host):
    service = await host({**CONFIG, "http": {**EVERYWHERE, "allowed_hosts": ["watch.lan"]}})
    assert (await service.get("/api/v1/streams", {"Host": "other.example"}))[0] == 403
    assert (await service.get("/-/ready", {"Host": "other.example"}))[0] == 200


async def test_the_page_comes_with_a_strict_policy_and_only_its_own_files(host):
    service = await host()
    for path, kind in (("/", "text/html"), ("/assets/live/main.js", "javascript")):
        async with service.session.get(service.url + path) as reply:
            assert (reply.status, kind in reply.content_type) == (200, True)
            policy = reply.headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy
            assert "unsafe" not in policy
            assert "Access-Control-Allow-Origin" not in reply.headers
    for name in ("..%2Fapp.py", "../app.py", "live", "%00"):
        async with service.session.get(URL(f"{service.url}/assets/{name}", encoded=True)) as reply:
            assert reply.status == 404
