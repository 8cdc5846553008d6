"""JSON that one part of the service writes for another."""

from pydantic import BaseModel
from pydantic_core import to_json


def exact_json(model: BaseModel) -> bytes:
    """Keep infinities. The public form writes them as null, which the models cannot read back."""
    return to_json(model.model_dump(), inf_nan_mode="constants")
