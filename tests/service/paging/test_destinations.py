"""What each kind of service really receives, and that no URL is ever shown."""

import io
import json
import logging
import ssl
import subprocess

import pytest
from apprise.plugins import pagerduty, slack
from msgspec.structs import replace
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.config import parse_config
from rarewatch.engine.outbox import Entry
from rarewatch.model.errors import ConfigError
from rarewatch.notify import texts
from rarewatch.notify.destinations import Directory
from tests.support.receivers import Mailbox, Webhook
from tests.support.tools import require

LABEL = "A\r\nBcc: x@evil.example =?utf-8?q?hi?= <b>&<!channel> <at>Al</at> [a](http://b) *c* é"
FLAT = LABEL.replace("\r\n", " ")
ALARM = Entry("a1", "alarm", "a1", "solder", {"line": LABEL}, "worse", "high", f"On {LABEL}.", 0.0)
LINK = "https://rw.example/#/stream?monitor=solder&key=A"
SECRET = "s3cr3tT0ken"


def configured(*urls):
    sections = {"notify": {"quality": urls}, "http": {"external_url": "https://rw.example"}}
    return parse_config(json.dumps(sections))


def send(url, *entries):
    """What went wrong for each destination of the URL, and each entry."""
    config = configured(url)
    messages = [texts.single(entry, config, 0.0) for entry in entries or [ALARM]]
    destinations = Directory(config).destinations.values()
    for destination in destinations:
        destination.service._plugin.request_rate_per_sec = 0
    return [destination.send(message) for destination in destinations for message in messages]


@pytest.fixture
def hook():
    with Webhook().running() as server:
        yield server


@pytest.fixture
def mailbox():
    with Mailbox().running() as server:
        yield server


@pytest.fixture
def logged(caplog):
    """What reaches the root logger. `caplog` also listens to loggers that pass nothing on."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


def test_in_mail_a_label_stays_text(mailbox):
    assert send(mailbox.url) == send(f"{mailbox.url}&format=html") == [None]
    plain, html = mailbox.mails
    assert plain["Subject"] == f"Alarm: solder, line {FLAT}".replace("=?", "= ?")
    assert plain["Bcc"] is None
    assert plain.get_content_type() == "text/plain"
    assert plain.get_content().startswith(f"On {FLAT}.\r\n\r\nChart: {LINK}")
    assert "&lt;b&gt;" in html.get_body(["html"]).get_content()


def test_each_address_is_a_destination_of_its_own(mailbox):
    url = f"{mailbox.url},gone@plant.example&cc=boss@plant.example"
    assert sorted(send(url), key=str) == [None, None, "the mail server answered SMTP 550"]
    assert {mail["To"] for mail in mailbox.mails} == {"quality@plant.example", "boss@plant.example"}
    assert len(mailbox.mails) == 2
    fewer, more = (Directory(configured(each)).destinations.keys() for each in (mailbox.url, url))
    assert fewer < more


def test_a_webhook_gets_the_facts_beside_the_text(hook):
    assert send(hook.url, ALARM, replace(ALARM, id="e1", kind="end")) == [None, None]
    assert [(p["type"], p["rarewatch"]["id"], p["rarewatch"]["alarm"]) for p in hook.posts] == [
        ("failure", "a1", "a1"),
        ("success", "e1", "a1"),
    ]
    assert hook.posts[0]["rarewatch"]["stream"] == {"line": LABEL}
    assert hook.posts[0]["rarewatch"]["url"].startswith(LINK)


@pytest.mark.parametrize("options", ["", "?blocks=yes", "?format=markdown"])
def test_in_slack_a_label_makes_no_mention_or_link(hook, monkeypatch, options):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", f"http://{hook.address}")
    assert send(f"slack://T1/B1/C1{options}") == [None]
    sent = json.dumps(hook.posts[0])
    assert "&lt;b&gt;" in sent
    assert "<" not in sent
    if not options:
        assert hook.posts[0]["mrkdwn"] is False
        assert LINK.replace("&", "&amp;") in sent


def test_teams_gets_text_runs_and_a_button(tmp_path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command = [require("openssl"), *make.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Webhook().running(tls) as hook:
        url = f"workflows://{hook.address}/flow/signature"
        assert send(url) == ["its certificate is not trusted"]
        with pytest.warns(match="Unverified HTTPS"):
            assert send(f"{url}?verify=no") == [None]
    card = hook.posts[0]["attachments"][0]["content"]
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert [(run["type"], run["text"]) for run in runs] == [
        ("TextRun", f"Alarm: solder, line {FLAT}"),
        ("TextRun", f"On {FLAT}."),
    ]
    assert "entities" not in card["msteams"]
    assert card["actions"][0]["url"].startswith(LINK)


def test_on_pagerduty_an_end_resolves_the_alarm_and_its_escalation(hook, monkeypatch):
    for region in pagerduty.PAGERDUTY_API_LOOKUP:
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, region, f"http://{hook.address}")
    worse = replace(ALARM, id="x1", kind="escalation", escalations=1, message="long " * 900)
    assert send("pagerduty://routing@api", ALARM, worse, replace(worse, kind="end")) == [None] * 3
    assert [post["event_action"] for post in hook.posts] == ["trigger"] * 2 + ["resolve"] * 2
    first, second, *resolved = (post["dedup_key"] for post in hook.posts)
    assert first != second
    assert resolved == [first, second]
    assert hook.posts[0]["payload"]["severity"] == "critical"
    assert hook.posts[0]["links"][0]["href"].startswith(LINK)
    assert len(hook.posts[1]["payload"]["summary"]) <= 1024


def test_a_digest_fits_a_small_service_and_keeps_its_link():
    entries = [replace(ALARM, id=str(number)) for number in range(50)]
    digest = texts.digest(entries, {("solder", "end"): 7}, configured("json://127.0.0.1"))
    body = digest.body(1000)
    assert digest.title == "Digest: 50 alarms, 7 ends"
    assert len(body) <= 1000
    assert body.endswith(
        f"And {50 - body.count('Alarm, ')} more.\n\nAll streams: https://rw.example/"
    )


def test_a_failure_names_its_cause_and_not_the_url(hook, logged):
    hook.status = 403
    assert send(f"json://me:{SECRET}@{hook.address}/{SECRET}") == ["it answered HTTP 403"]
    assert send(f"{Webhook().url}/{SECRET}") == ["the connection was refused"]
    hook.answering.clear()
    assert send(f"{hook.url}/{SECRET}?rto=0.1") == ["it did not answer in time"]
    assert SECRET not in logged.getvalue()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("notify: {q: ['nosuch://SECRET']}", r"notify.q\[0\]: Apprise cannot use"),
        ("notify: {q: 'https://127.0.0.1/SECRET'}", "write json://"),
        ("notify: {q: ['mailto://127.0.0.1?to=SECRET']}", "no valid recipient"),
        ("notify: {q: [json://127.0.0.1/a,SECRET]}", "comma in quotes"),
        ("notify: {q: []}", "at least 1"),
        ("notify: ['json://127.0.0.1/SECRET']", "a name"),
        ("notify: {'json://127.0.0.1/SECRET': }", "a name"),
        ("monitors: [{MONITOR, alert: {notify: 'json://h/SECRET'}}]", "top-level `notify`"),
        (
            "notify: {quality: 'json://h/SECRET'}\nmonitors: [{MONITOR, alert: {notify: qualty}}]",
            "did you mean `quality`",
        ),
    ],
)
def test_a_mistake_is_named_without_the_url(text, complaint, logged):
    text = text.replace("MONITOR", "name: a, input: {kind: events, time: t}").replace(
        "SECRET", SECRET
    )
    with pytest.raises(ConfigError, match=complaint) as error:
        Directory(parse_config(text))
    assert SECRET not in str(error.value) + logged.getvalue()


def test_a_url_in_brackets_needs_no_quotes_and_mail_no_sender():
    url = "mailto://smtp.plant.example?to=quality@plant.example"
    config = parse_config(f"notify:\n  quality: [{url}, json://h]\n  night: {url}")
    assert config.notify["quality"][0].get_secret_value() == url
    assert "plant" not in repr(config) + config.model_dump_json()
    lists = Directory(config).routes.destinations.values()
    assert list(lists) == [("quality", "night"), ("quality",)]


def test_notify_test_reports_each_destination_and_check_sends_nothing(tmp_path, hook, mailbox):
    path = tmp_path / "rarewatch.yaml"
    lists = {"quality": [mailbox.url, hook.url], "night": f"{Webhook().url}/{SECRET}"}
    path.write_text(json.dumps({"notify": lists}))

    def run(*arguments):
        result = CliRunner().invoke(build_app(), [*arguments, "-c", str(path)])
        return result.exit_code, sorted(result.output.splitlines())

    assert "no monitor has `night`" in str(run("check"))
    assert run("notify-test") == (
        1,
        [
            "failed   night[0] (JSON): the connection was refused",
            "sent     quality[0] (E-Mail)",
            "sent     quality[1] (JSON)",
        ],
    )
    assert mailbox.titles == hook.titles == ["Test from Rarewatch"]
    assert run("notify-test", "quality")[0] == 0
