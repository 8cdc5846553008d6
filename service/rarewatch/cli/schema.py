"""`rarewatch schema`."""

import json
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated

import typer


class Subject(StrEnum):
    config = "config"
    records = "records"
    openapi = "openapi"


def schema(subject: Annotated[Subject, typer.Argument(help="What to describe.")]) -> None:
    """Print the JSON Schema of the configuration or the records, or the API's OpenAPI."""
    from rarewatch.present.schemas import config_schema, records_schema
    from rarewatch.present.web.openapi import describe

    makers: dict[str, Callable[[], object]]
    makers = {"config": config_schema, "records": records_schema, "openapi": describe}
    print(json.dumps(makers[subject](), indent=2))
