"""What each kind of service really receives, and that no URL is ever shown."""

import io
import json
import logging
import re
import time
from email.utils import formatdate

import pytest
from apprise.plugins import pagerduty, slack
from msgspec.structs import replace
from typer.testing import CliRunner

from rarewatch.cli import build_app
from rarewatch.config import parse_config
from rarewatch.engine.outbox import OutboxEntry
from rarewatch.model.errors import ConfigError
from rarewatch.notify import plugins, texts
from rarewatch.notify.destinations import Directory
from tests.support.receivers import Mailbox, Webhook, private_certificate
from tests.support.tools import ROOT

LABEL = "A\r\nBcc: x@evil.example =?utf-8?q?hi?= <b>&<!channel> <at>Al</at> [a](http://b) *c* é"
FLAT = LABEL.replace("\r\n", " ")
ALARM = OutboxEntry(
    "a1", "alarm", "a1", "solder", {"line": LABEL}, "worse", "high", f"On {LABEL}.", 0.0
)
LINK = "https://rw.example/#/stream?monitor=solder&key=A"
SECRET = "s3cr3tT0ken"


def configured(*urls):
    sections = {"notify": {"quality": urls}, "http": {"external_url": "https://rw.example"}}
    return parse_config(json.dumps(sections))


def send(url, *entries):
    return [failure and failure.reason for failure in failures(url, *entries)]


def failures(url, *entries):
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
    assert sorted(send(url), key=str) == [
        None,
        None,
        "the mail server refused the recipient (SMTP 550)",
    ]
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
    tls, _ = private_certificate(tmp_path)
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
        ("notify: {q: 'https://me:a/SECRET@127.0.0.1/'}", "percent-encode"),
        ("notify: {q: 'https://plant.webhook.office.com/webhookb2/SECRET'}", "retired.*workflow"),
        ("notify: {q: 'https://outlook.office.com/webhook/SECRET'}", "retired.*workflow"),
        ("notify: {q: 'msteams://a/b/SECRET'}", "retired.*workflow"),
        ("notify: {q: 'mailto://me:SECRET@smtp.plant.example'}", "no valid recipient"),
        ("notify: {q: 'mailto://h?to=a@plant.example,SECRET'}", "recipient 2 of 2 is no valid"),
        ("notify: {q: 'mailto://h?to=a@plant.example&cc=SECRET@'}", "recipient 2 of 2"),
        ("notify: {q: 'mailto://h?to=a@plant.example,SECRET b@@c'}", "recipient 2 of"),
        *(
            (f"notify: {{q: 'mailtos://{login}@smtp.plant.example?to=a@b.example'}}", "percent-enc")
            for login in (
                "svc@plant.example:SECRET",
                *(f"svc:{start}{sign}SECRET" for sign in "#?/@" for start in ("ab", "12", "")),
                "svc:a@b/SECRET",
            )
        ),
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
            "sent     quality[0] (E-Mail) to quality@plant.example",
            "sent     quality[1] (JSON)",
        ],
    )
    assert mailbox.titles == hook.titles == ["Test from Rarewatch"]
    assert run("notify-test", "quality")[0] == 0


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
@pytest.mark.parametrize("scheme", ["json", "http"])
def test_a_redirect_to_a_login_page_is_a_failure_that_names_it(hook, scheme, status):
    hook.status, hook.headers = status, {"Location": f"http://{hook.address}/login?to=/{SECRET}"}
    [failure] = failures(f"{scheme}://{hook.address}/{SECRET}")
    assert f"HTTP {status}, a redirect to 127.0.0.1/login," in failure.reason
    assert (failure.kind, hook.requests) == ("setup", 1)
    hook.headers = {"Location": f"https://{hook.address}/{SECRET}"}
    assert SECRET not in str(failures(f"{scheme}://{hook.address}/{SECRET}"))


@pytest.mark.parametrize(
    ("kind", "statuses"),
    [("refused", [400, 413, 422]), ("setup", [401, 403, 404]), ("passing", [408, 429, 500, 503])],
)
def test_an_answer_says_whether_to_try_again(hook, kind, statuses):
    for hook.status in statuses:
        assert failures(hook.url)[0].kind == kind


def test_retry_after_is_read_as_seconds_or_as_a_date(hook, monkeypatch):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", f"http://{hook.address}")

    def wait(header, url=hook.url):
        hook.status, hook.headers = 429, {"Retry-After": header}
        return failures(url)[0].wait

    assert wait("30") == wait("30", "slack://T1/B1/C1") == 30
    assert 300 < wait(formatdate(time.time() + 600, usegmt=True)) <= 600
    assert [wait(header) for header in ("soon", "-5", "9" * 400)] == [0, 0, 3600]


def test_mail_that_is_refused_for_its_content_is_told_from_a_wrong_address(mailbox):
    [content] = failures(mailbox.url, replace(ALARM, stream={"line": "forbidden"}))
    assert (content.kind, content.reason) == ("refused", "the mail server answered SMTP 554")
    assert failures(mailbox.url.replace("quality", "gone"))[0].kind == "setup"


def test_a_wrong_password_is_tried_once_for_all_recipients_and_an_encoded_one_works(mailbox):
    login = "svc%40plant.example:a%23b%3Fc%2Fd%40e%3Af%25g"
    url = f"{mailbox.url},b@plant.example&from=rw@plant.example".replace("//", f"//{login}@")
    found = failures(url, ALARM, ALARM)
    assert {failure.reason for failure in found} == {"the mail server refused the login (SMTP 535)"}
    assert min(failure.wait for failure in found) > 120
    assert mailbox.logins == [("svc@plant.example", "a#b?c/d@e:f%g")]
    mailbox.password = "a#b?c/d@e:f%g"
    assert send(url) == [None, None]


@pytest.mark.parametrize(
    "written",
    [
        "?to=o'brien@D,a+b@D",
        "?to=o'brien@D;a+b@D",
        "?to=o'brien@D; a+b@D;",
        "?to=o'brien@D a+b@D",
        "?to=o'brien@D&to=a+b@D",
        "?TO=o%27brien%40D;bcc=a%2Bb@D",
        "/o'brien@D/a+b@D",
        "?to=\"O'Brien, Pat\" <o'brien@D>,Ann B:a+b@D",
    ],
)
def test_every_recipient_gets_its_mail_however_they_are_written(mailbox, written):
    url = f"mailto://127.0.0.1:{mailbox.port}{written.replace('D', 'plant.example')}"
    assert send(url) == [None, None]
    assert [m["X-To"] for m in mailbox.mails] == ["o'brien@plant.example", "a+b@plant.example"]


def test_a_web_address_works_as_pasted_and_json_keeps_its_query(hook):
    pasted = "/api/a%2Fb,c/?code=x%2By+z==&format=raw&to=a;b"
    assert send(f"http://{hook.address}{pasted}") == [None]
    assert send(f"{hook.url}?code=x%2By%3D&rto=30&-own=1") == [None]
    assert hook.paths == [pasted, "/hook?own=1&code=x%2By%3D"]
    assert hook.posts[0] == hook.posts[1]


def test_one_variable_makes_webhooks_and_mail_trust_a_private_authority(tmp_path, monkeypatch):
    tls, certificate = private_certificate(tmp_path)
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    with Webhook().running(tls) as hook, Mailbox().running(tls) as mailbox:
        monkeypatch.setattr(plugins, "_IMPLICIT_TLS_PORT", str(mailbox.port))  # in place of 465
        urls = f"https://{hook.address}/hook", mailbox.url.replace("mailto", "mailtos")
        assert list(map(send, urls)) == [["its certificate is not trusted"]] * 2
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert list(map(send, urls)) == [[None]] * 2
    assert hook.titles
    assert mailbox.mails


def test_a_webhook_goes_through_the_proxy_unless_it_is_exempt(hook, monkeypatch):
    with Webhook().running() as proxy:
        monkeypatch.setenv("http_proxy", f"http://{proxy.address}")
        for exempt in ("other.example", "127.0.0.1"):
            monkeypatch.setenv("no_proxy", exempt)
            assert send(hook.url) == [None]
    assert (proxy.paths, hook.paths) == ([f"http://{hook.address}/hook"], ["/hook"])


def test_notify_test_says_who_is_told_of_a_stream_and_when(tmp_path, mailbox):
    path, mail = tmp_path / "rarewatch.yaml", mailbox.url.removesuffix("quality@plant.example")
    later = {"to": "manager", "after": "90m", "every": "4h"}
    by_day = {"to": "quality", "hours": {"days": "mon-fri", "shifts": "07:00-17:00"}}
    monitor = {"name": "solder", "by": ["line", "defect"], "alert": {"notify": by_day}}
    monitor["input"] = {"kind": "events", "time": "t", "timezone": "Europe/Berlin"}
    monitor["overrides"] = [
        {"when": {"line": 1}, "alert": {"notify": [later, "line_1"]}},
        {"when": {"line": 9}, "alert": {"severity": "none"}},
    ]
    lists = {name: f"{mail}{name}@plant.example" for name in ("quality", "manager", "line_1")}
    path.write_text(json.dumps({"notify": lists, "monitors": [monitor]}))

    def run(*arguments):
        result = CliRunner().invoke(build_app(), ["notify-test", "-c", str(path), *arguments])
        return result.output or str(result.exception)

    first = run("solder", "line=1")
    assert "line_1: at once\n  line_1[0] (E-Mail) to line_1@plant.example\n" in first
    assert "manager: after 1h30m, if unacknowledged, then every 4h until acknowledged" in first
    assert "quality" not in first
    assert "Only mon-fri 07:00-17:00 (Europe/Berlin)" in run("line=2", "defect=void")
    assert "nobody is told" in run("--monitor", "solder", "line=9")
    assert "add line=VALUE" in run("solder")
    assert "did you mean `line`" in run("solder", "lnie=1")
    assert "did you mean `solder`" in run("soldr", "line=1")
    assert not mailbox.mails
    run("line=1", "--send")
    assert {m["X-To"] for m in mailbox.mails} == {"line_1@plant.example", "manager@plant.example"}


def test_the_plant_in_the_manual_is_told_as_shown(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "tasks" / "route-pages.md").read_text()
    config, command, shown, *_ = re.findall(r"```\w*\n(.*?)```", page, re.DOTALL)
    (tmp_path / "rarewatch.yaml").write_text(config)
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(build_app(), command.split()[1:]).output == shown
