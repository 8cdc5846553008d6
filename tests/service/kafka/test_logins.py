import base64
import os
import ssl
import subprocess

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from rarewatch.config.kafka import KafkaConfig, KafkaOauth
from rarewatch.runtimes.kafka.client import oauth
from rarewatch.runtimes.kafka.client.clients import why_unreachable
from rarewatch.runtimes.kafka.client.oauth import NoToken, Tokens
from tests.support.tools import require


async def test_a_token_is_shared_renewed_at_half_life_and_outlasts_an_outage(monkeypatch):
    clock, issued, down = [0.0], [], []

    async def issue(request):
        if down:
            return web.Response(status=503)
        issued.append(dict(await request.post()))
        return web.json_response({"access_token": f"t{len(issued)}", "expires_in": "100"})

    async def token_at(now):
        clock[0] = now
        return await tokens.token()

    monkeypatch.setattr(oauth, "time", type("Clock", (), {"time": lambda: clock[0]}))
    app = web.Application()
    app.router.add_post("/token", issue)
    async with TestServer(app, host="127.0.0.1") as server:
        url = str(server.make_url("/token"))
        tokens = Tokens(KafkaOauth(token_url=url, client_id="a", client_secret="b", scope="kafka"))
        assert [await token_at(now) for now in (0, 49)] == ["t1", "t1"]
        await token_at(51)
        await tokens._renewal
        tokens.refused()
        await token_at(51)
        await tokens._renewal
        down.append(True)
        assert await token_at(150) == "t3"
        await tokens._renewal
        with pytest.raises(NoToken, match="answered 503"):
            await token_at(152)
    assert issued == [{"grant_type": "client_credentials", "scope": "kafka"}] * 3


async def test_a_token_file_is_read_afresh(tmp_path):
    file = tmp_path / "token"
    tokens = Tokens(KafkaOauth(token_file=str(file)))
    for token in ("first", "second"):
        file.write_text(f"{token}\n")
        await tokens.token()
        await tokens._renewal
        assert await tokens.token() == token


async def test_aws_signs_with_the_credentials_of_the_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUP")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-too")
    token = await Tokens(KafkaOauth(aws_region="eu-west-1")).token()
    signed = base64.urlsafe_b64decode(token + "==").decode()
    assert "Action=kafka-cluster%3AConnect" in signed
    assert "X-Amz-Credential=MADEUP%2F" in signed
    assert "%2Feu-west-1%2Fkafka-cluster%2F" in signed


async def test_an_authority_that_python_3_13_refuses_is_named_with_the_remedy(
    tmp_path, monkeypatch
):
    new = [require("openssl"), "req", "-x509", "-nodes", "-newkey", "ec"]
    new += ["-pkeyopt", "ec_paramgen_curve:prime256v1"]
    leaf = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1"]
    leaf += ["-addext", "basicConstraints=critical,CA:false"]
    for name, more in (("ca", []), ("leaf", leaf)):
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*new, *more, *files], cwd=tmp_path, check=True, capture_output=True)
    served = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    served.load_cert_chain(tmp_path / "leaf.pem", tmp_path / "leaf.key")
    default = ssl.create_default_context

    def as_in_3_13(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_3_13)
    server = TestServer(web.Application(), host="127.0.0.1")
    await server.start_server(ssl=served)
    tls = {"ca_file": str(tmp_path / "ca.pem")}
    why = await why_unreachable(KafkaConfig(bootstrap_servers=f"127.0.0.1:{server.port}", tls=tls))
    await server.close()
    assert "key usage" in why
    assert "keyUsage=critical,keyCertSign" in why
