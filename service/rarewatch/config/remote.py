"""What it takes to call another HTTP server."""

import base64
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from rarewatch.config.base import Duration, Section
from rarewatch.config.secret import read_secret


class Remote(Section):
    """How to sign in, whom to trust and how long to wait."""

    username: str | None = Field(None, pattern=r"^[^:]+$")
    """With `password`, basic authentication."""
    password: SecretStr | None = None
    password_file: str | None = None
    token: SecretStr | None = None
    """A bearer token, in place of a user name and password."""
    token_file: str | None = None
    ca_file: str | None = None
    """The authorities to trust, in place of the system's."""
    timeout: Annotated[Duration, Field(gt=0)] = 10.0
    """Of each request."""

    @model_validator(mode="after")
    def _one_way_to_sign_in(self) -> Self:
        for key in ("password", "token"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                raise ValueError(f"give `{key}` or `{key}_file`, not both")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("`username` and `password` (or `password_file`) go together")
        if self.username and (self.token or self.token_file):
            raise ValueError("give a `token`, or a `username` and `password`, not both")
        return self

    def authorization(self) -> dict[str, str]:
        """The header that signs in, if there is one."""
        if self.username:
            login = f"{self.username}:{read_secret(self.password, self.password_file)}"
            return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
        token = read_secret(self.token, self.token_file)
        return {"Authorization": f"Bearer {token}"} if token else {}
