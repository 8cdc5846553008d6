"""The schema registry from which Avro schemas are fetched."""

from typing import Annotated, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from rarewatch.config.base import Duration, Section


class SchemaRegistryConfig(Section):
    """Any server that speaks the Confluent Schema Registry API."""

    url: str = Field(pattern=r"^https?://[^\s/?#]+[^\s?#]*$")
    username: str | None = Field(None, pattern=r"^[^:]+$")
    password: SecretStr | None = None
    password_file: str | None = None
    token: SecretStr | None = None
    """A bearer token, in place of a user name and password."""
    token_file: str | None = None
    ca_file: str | None = None
    """The authorities to trust, in place of the system's."""
    cert_file: str | None = None
    """A client certificate."""
    key_file: str | None = None
    timeout: Annotated[Duration, Field(gt=0)] = 10.0

    @field_validator("url")
    @classmethod
    def _without_credentials(cls, url: str) -> str:
        if "@" in url.split("/")[2]:
            raise ValueError("the URL is logged, so give `username` and `password` separately")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _one_way_to_sign_in(self) -> Self:
        for key in ("password", "token"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                raise ValueError(f"give `{key}` or `{key}_file`, not both")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("`username` and `password` (or `password_file`) go together")
        if self.username and (self.token or self.token_file):
            raise ValueError("give a `token`, or a `username` and `password`, not both")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        return self
