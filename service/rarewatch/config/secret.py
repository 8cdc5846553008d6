"""Secrets, which come from the environment through `${VAR}` or from a file."""

from pathlib import Path

from pydantic import SecretStr

from rarewatch.model.errors import ConfigError


def read_secret(value: SecretStr | None, file: str | None) -> str | None:
    """The secret, read afresh from its file so that a rotated one is picked up."""
    if file is None:
        return value.get_secret_value() if value else None
    try:
        return Path(file).read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise ConfigError(f"cannot read the secret in {file}: {error.strerror}") from None
    except UnicodeError:
        raise ConfigError(f"the secret in {file} is not UTF-8 text") from None
