import pytest

from rarewatch.config import parse_config
from rarewatch.model.errors import ConfigError

OAUTH = "bootstrap_servers: a, sasl: {mechanism: OAUTHBEARER, oauth: {%s}}"


def kafka(text):
    return parse_config(f"kafka: {{{text}}}").kafka


def test_short_forms():
    config = kafka("bootstrap_servers: 'a:9092, [::1]:9093', group: plant, tls: true")
    assert config.bootstrap_servers == ("a:9092", "[::1]:9093")
    assert config.tls.verify_hostname
    assert config.own_topics == {f"plant.{n}" for n in ("alarms", "rejected", "state", "commands")}
    assert kafka("bootstrap_servers: [a, b], tls: false").tls is None


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("bootstrap_servers: 'kafka://a:9092'", "host:port"),
        ("bootstrap_servers: 'a:99999'", "host:port"),
        ("bootstrap_servers: a, alarms_topic: rarewatch.state", "must all differ"),
        ("bootstrap_servers: a, sasl: {username: u}", "password"),
        ("bootstrap_servers: a, sasl: {password: p}", "needs a `username`"),
        ("bootstrap_servers: a, sasl: {mechanism: OAUTHBEARER}", "go together"),
        (OAUTH % "token_file: t, aws_region: eu-west-1", "give one of"),
        (OAUTH % "token_url: 'https://a/token', client_id: i", "client_secret"),
        (OAUTH % "token_file: t, scope: s", "goes with `token_url`"),
        (OAUTH % "token_file: t, extensions: {auth: x}", "extension's name"),
        ("bootstrap_servers: a, tls: {key_file: k}", "cert_file"),
        ("bootstrap_servers: a, tls: perhaps", "tls"),
    ],
)
def test_mistakes(text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        kafka(text)
