"""The schema registry from which Avro and Protobuf schemas are fetched."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from rarewatch.config.remote import Remote


class SchemaRegistryConfig(Remote):
    """Any server that speaks the Confluent Schema Registry API."""

    url: str = Field(pattern=r"^https?://[^\s/?#]+[^\s?#]*$")
    """Its root; for Apicurio, its `/apis/ccompat/v7`."""
    cert_file: str | None = None
    """With `key_file`, a client certificate."""
    key_file: str | None = None
    apicurio_ids: Literal["global", "content"] = "global"
    """Or `content`: what an eight-byte id is, as the producer's `apicurio.registry.use-id` says."""

    @field_validator("url")
    @classmethod
    def _without_credentials(cls, url: str) -> str:
        if "@" in url.split("/")[2]:
            raise ValueError("the URL is logged, so give `username` and `password` separately")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")
        return self
