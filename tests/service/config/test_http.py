import socket

import pytest
from pydantic import ValidationError

from rarewatch.config.http import HttpConfig


@pytest.mark.parametrize(
    ("listen", "loopback"),
    [
        ("127.0.0.1:1", True),
        ("localhost:1", True),
        ("[::1]:1", True),
        (":1", False),
        ("[::]:1", False),
        ("localhost.example:1", False),
    ],
)
def test_loopback(listen, loopback):
    assert HttpConfig(listen=listen).is_loopback == loopback


@pytest.mark.parametrize(
    ("keys", "url"),
    [
        ({}, "http://127.0.0.1:7"),
        ({"listen": ":0"}, f"http://{socket.gethostname()}:7"),
        ({"advertise": "10.1.2.3"}, "http://10.1.2.3:7"),
        ({"advertise": "fd00::12"}, "http://[fd00::12]:7"),
        ({"advertise": "worker-1:80"}, "http://worker-1:80"),
        ({"advertise": "https://worker-1/watch/"}, "https://worker-1/watch"),
    ],
)
def test_the_advertised_address(keys, url):
    assert HttpConfig(**keys).advertised_url(7) == url


@pytest.mark.parametrize(
    "keys",
    [
        {"listen": "9464"},
        {"listen": "host:70000"},
        {"external_url": "plant.example"},
        {"external_url": "https://user:secret@plant.example"},
        {"advertise": "a b"},
        {"allowed_hosts": ["*.example"]},
        {"token": "secret", "token_file": "file"},
    ],
)
def test_mistakes_are_refused_without_showing_secrets(keys):
    with pytest.raises(ValidationError) as refusal:
        HttpConfig(**keys)
    assert "secret" not in str(refusal.value)
