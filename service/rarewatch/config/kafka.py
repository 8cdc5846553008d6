"""The `kafka` section: the cluster, the service's own topics, and how to log in."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, TypeAdapter, field_validator, model_validator

from rarewatch.config.base import Duration, Section

Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")


class KafkaTls(Section):
    """Encryption. `tls: true` trusts the system's certificate authorities."""

    ca_file: str | None = None
    """The authorities to trust instead."""
    cert_file: str | None = None
    """With `key_file`, the client's certificate for mutual TLS. Both are PEM."""
    key_file: str | None = None
    key_password: SecretStr | None = None
    """Of an encrypted key."""
    key_password_file: str | None = None
    verify_hostname: bool = True
    """Check the brokers' names."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        if self.key_password and self.key_password_file:
            raise ValueError("give `key_password` or `key_password_file`, not both")
        return self


class KafkaOauth(Section):
    """Where OAUTHBEARER's token comes from: `token_url`, `token_file` or `aws_region`."""

    token_url: str | None = Field(None, pattern=r"^https?://[^\s/?#@]+([/?][^\s#]*)?$")
    """The endpoint for the client credentials grant, with HTTP basic authentication."""
    client_id: str | None = Field(None, min_length=1)
    """With `client_secret`, the login there."""
    client_secret: SecretStr | None = None
    client_secret_file: str | None = None
    scope: str | None = None
    """The scope to ask for."""
    ca_file: str | None = None
    """The authorities to trust for `token_url`, in place of the system's."""
    token_file: str | None = None
    """A token that something else keeps fresh. It is read for each new connection."""
    aws_region: str | None = Field(None, pattern=r"^[a-z0-9-]+$")
    """For Amazon MSK with IAM, by AWS's usual chain of credentials. Needs `pip install
    'rarewatch[aws]'`, which the image has."""
    extensions: dict[str, str] = {}
    """Sent to the broker with the token, such as Confluent Cloud's `logicalCluster`."""

    @field_validator("extensions")
    @classmethod
    def _fit_for_sasl(cls, extensions: dict[str, str]) -> dict[str, str]:
        for name, value in extensions.items():
            if name == "auth" or not re.fullmatch(r"[A-Za-z]+", name):
                raise ValueError("an extension's name has only letters, and is not `auth`")
            if not re.fullmatch(r"[ -~]+", value):
                raise ValueError(f"the value of `{name}` must be printable ASCII")
        return extensions

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.token_url, self.token_file, self.aws_region))) != 1:
            raise ValueError("give one of `token_url`, `token_file` and `aws_region`")
        if not self.token_url:
            for key in ("client_id", "client_secret", "client_secret_file", "scope", "ca_file"):
                if getattr(self, key) is not None:
                    raise ValueError(f"`{key}` goes with `token_url`")
        elif not self.client_id:
            raise ValueError("`token_url` needs `client_id`")
        elif (self.client_secret is None) == (self.client_secret_file is None):
            raise ValueError("give either `client_secret` or `client_secret_file`")
        return self


class KafkaSasl(Section):
    """A login. Without `tls`, PLAIN and OAUTHBEARER send their secret in the clear."""

    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    """`PLAIN`, `SCRAM-SHA-256`, `SCRAM-SHA-512`, or `OAUTHBEARER` with `oauth`."""
    username: str | None = Field(None, min_length=1)
    """With `password`, for PLAIN and SCRAM."""
    password: SecretStr | None = None
    password_file: str | None = None
    oauth: KafkaOauth | None = None

    @model_validator(mode="after")
    def _fits_the_mechanism(self) -> Self:
        if (self.mechanism == "OAUTHBEARER") != (self.oauth is not None):
            raise ValueError("`mechanism: OAUTHBEARER` and `oauth` go together")
        if self.oauth:
            if self.username or self.password or self.password_file:
                raise ValueError("OAUTHBEARER takes no `username` or `password`")
        elif self.username is None:
            raise ValueError(f"{self.mechanism} needs a `username`")
        elif (self.password is None) == (self.password_file is None):
            raise ValueError("give either `password` or `password_file`")
        return self


class KafkaConfig(Section):
    """With this section the service runs on Kafka."""

    bootstrap_servers: tuple[str, ...] = Field(min_length=1)
    """`host:port`: one, a list, or several with commas between them."""
    group: str = Field("rarewatch", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    """The consumer group, and the prefix of the service's topics. It names the state."""
    alarms_topic: Topic | None = None
    """By default `<group>.alarms`."""
    rejected_topic: Topic | None = None
    """By default `<group>.rejected`."""
    start: Literal["earliest", "latest"] = "earliest"
    """Or `latest`: where to begin in a topic that this group has never read."""
    replication_factor: int | None = Field(None, ge=1)
    """Of the topics that the service creates. By default 3, or the number of brokers if fewer."""
    session_timeout: Annotated[Duration, Field(ge=1, le=1800)] = 8.0
    """A worker silent for this long loses its tasks. Brokers allow 6 s or more by default."""
    request_timeout: Annotated[Duration, Field(ge=1, le=600)] = 30.0
    """The deadline of a commit, and of any other exchange with the brokers."""
    commit_interval: Annotated[Duration, Field(ge=0.05, le=60)] = 1.0
    """How often state is saved. A waiting record is committed sooner. On a backlog, both wait for
    25 times what a save takes, which in a large fleet can be a minute or two."""
    tls: KafkaTls | None = None
    sasl: KafkaSasl | None = None

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _split(cls, servers: Any) -> Any:
        return (
            [part.strip() for part in servers.split(",")] if isinstance(servers, str) else servers
        )

    @field_validator("bootstrap_servers")
    @classmethod
    def _addresses(cls, servers: tuple[str, ...]) -> tuple[str, ...]:
        for server in servers:
            match = _ADDRESS.fullmatch(server)
            if not match or not 0 < int(match["port"] or 9092) < 65536:
                raise ValueError("write each server as host:port, such as 127.0.0.1:9092")
        return servers

    @field_validator("tls", mode="before")
    @classmethod
    def _switch(cls, tls: Any) -> Any:
        if isinstance(tls, bool | str):
            return {} if TypeAdapter(bool).validate_python(tls) else None
        return tls

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len(self.own_topics) < 4:
            raise ValueError("the alarms, rejected, state and commands topics must all differ")
        return self

    @property
    def alarms(self) -> str:
        return self.alarms_topic or f"{self.group}.alarms"

    @property
    def rejected(self) -> str:
        return self.rejected_topic or f"{self.group}.rejected"

    @property
    def state(self) -> str:
        return f"{self.group}.state"

    @property
    def commands(self) -> str:
        return f"{self.group}.commands"

    @property
    def own_topics(self) -> frozenset[str]:
        return frozenset((self.alarms, self.rejected, self.state, self.commands))
