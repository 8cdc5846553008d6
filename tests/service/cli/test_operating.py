"""The commands that talk to a service, against one real process."""

import json
import socket
import sys

import pytest

from rarewatch.cli import main
from tests.support.gaps import CONFIG, alarming, calm
from tests.support.service import Service


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = {**CONFIG, "http": {"token": "sesame"}}
    with Service(tmp_path_factory.mktemp("cli"), config, token="sesame") as service:
        yield service


@pytest.fixture
def cli(service, monkeypatch, capsys):
    """Runs `rarewatch` and gives its exit status, output and errors."""
    monkeypatch.setenv("RAREWATCH_URL", service.url)
    monkeypatch.setenv("RAREWATCH_TOKEN", "sesame")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rarewatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


def test_an_alarm_is_acknowledged_and_found_in_the_log(cli, service, tmp_path):
    service.send(alarming("logged"))
    line = ("solder", "line=logged")
    assert "Zoë acknowledged" in cli("ack", *line, "--by", "Zoë", "--note", "looking")[1]
    cli("resolve", *line, "--by", "lab", "--cause", "worn\x1b stencil", "--action", "=new one")
    [row] = cli("alarms", *line)[1].splitlines()[1:]
    assert row.split()[-5:] == ["lab", "worn\\x1b", "stencil", "=new", "one"]
    assert "Zoë" in row
    assert cli("alarms", "--until", "2020-01-01") == (0, "", "0 alarms.\n")
    assert cli("alarms", "--since", "soon")[0] == 2

    served = service.request("GET", "/api/v1/alarms", format="csv", label="line=logged").body
    for source in ((), ("-c", service.config_path)):
        cli("alarms", "line=logged", "--format", "csv", "-o", tmp_path / "log.csv", *source)
        assert (tmp_path / "log.csv").read_bytes() == served


def test_an_alarm_is_listed_and_resolved(cli, service):
    service.send(alarming("[bold]a b"))
    _, table, _ = cli("streams", "solder", "--phase", "alarm")
    [row] = table.splitlines()[1:]
    assert "'line=[bold]a b'" in row
    assert "worse: Solder defects" in row
    status, said, _ = cli("resolve", "solder", "line=[bold]a b", "--confirmed", "--note", "fixed")
    assert (status, "resolved the alarm" in said) == (0, True)
    assert json.loads(cli("streams", "--format", "json")[1])["counts"]["alarm"] == 0
    assert service.records(type="command")[-1]["note"] == "fixed"


def test_pause_resume_and_rebaseline(cli, service):
    service.send(calm("p"))
    for command, phase in (("pause", "paused"), ("resume", "monitoring")):
        assert cli(command, "solder", "line=p")[0] == 0
        assert service.get("/api/v1/stream", monitor="solder", key="p")["phase"] == phase
    _, outcome, _ = cli("rebaseline", "solder", "line=p", "--exclude", 9, "--format", "json")
    assert "exclude" in json.loads(outcome)["records"][-1]["message"]
    assert "new baseline" in cli("rebaseline", "solder", "line=p")[1]
    assert cli("resume", "solder", "--all")[0] == 0


def test_forget_deletes_a_stream_and_says_who_asked(cli, service):
    service.send(calm("f"))
    status, said, _ = cli("forget", "solder", "line=f", "--by", "night shift")
    assert (status, "deleted the stream" in said) == (0, True)
    assert service.get("/api/v1/count", monitor="solder", label="line=f")["streams"] == 0
    assert service.records(type="command")[-1]["by"] == "night shift"


def test_the_parked_streams_of_a_removed_monitor_are_forgotten(cli, tmp_path):
    with Service(tmp_path, CONFIG) as own:
        own.send(calm("a") + calm("b"))
        own.rewrite({**CONFIG, "monitors": [{**CONFIG["monitors"][0], "name": "renamed"}]})
        own.post("/-/reload")
        status, said, _ = cli("forget", "solder", "line=a", "--parked", "--url", own.url)
        assert (status, "parked stream" in said) == (0, True)
        assert own.get("/api/v1/count", monitor="solder", parked="true")["streams"] == 1


def test_the_token_comes_from_a_file_or_is_asked_for(cli, service, monkeypatch, tmp_path):
    service.send(calm("t"))
    monkeypatch.delenv("RAREWATCH_TOKEN")
    status, _, error = cli("resolve", "solder", "line=t")
    assert (status, "RAREWATCH_TOKEN" in error) == (1, True)
    (tmp_path / "token").write_text("sesame\n")
    assert cli("resolve", "solder", "line=t", "--token-file", tmp_path / "token")[0] == 0
    assert "sesame" not in service.log_path.read_text()


@pytest.mark.parametrize(
    ("arguments", "expected", "word"),
    [
        ("pause solder", 2, "--all"),
        ("pause solder 3", 2, "NAME=VALUE"),
        ("pause solder line=1 line=2", 2, "twice"),
        ("pause solder line=1 --all", 2, "not both"),
        ("pause solder line=nowhere", 1, "no stream"),
        ("pause soldr line=1", 1, "the monitors are: solder"),
        ("rebaseline solder line=1 --mode change --discount 0.5", 2, "one way"),
        ("rebaseline solder line=1 --discount 0", 2, "discount"),
        ("forget solder", 2, "--all"),
        ("forget gone --parked", 2, "--all"),
        ("forget gone --parked --all", 1, "no parked stream"),
        ("rewind solder --to 2026-03-10", 2, "needs Kafka"),
        ("rewind solder --to yesterday", 2, "like 2026-03-10"),
        ("streams --url http://", 2, "no address"),
        ("streams --url {url}/assets/icon.svg#", 1, "not as Rarewatch would"),
    ],
)
def test_mistakes(cli, service, arguments, expected, word):
    status, output, error = cli(*arguments.format(url=service.url).split())
    assert (status, output, word in error) == (expected, "", True), error


def test_a_service_that_is_not_running(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, error = cli("streams", "--url", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert (status, "is it running?" in error) == (1, True)


def test_schemas_are_printed(cli):
    for subject, key in (("config", "$schema"), ("records", "$schema"), ("openapi", "paths")):
        assert key in json.loads(cli("schema", subject)[1])


def test_a_garbled_request_leaves_neither_token_nor_traceback_in_the_log(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as client:
        client.sendall(b"GET / HTTP/1.1\r\nAuthorization: Bearer sesame\x01\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert (
        service.request("POST", "/api/v1/events", b"{}", {"Content-Encoding": "gzip"}).status == 400
    )
    service.get("/-/healthy")
    log = service.log_path.read_text()
    assert ("sesame" in log, "Traceback" in log) == (False, False)
