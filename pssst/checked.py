"""The base of every model that users write by hand, with errors that they can act on."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pssst.errors import InputError


class Checked(BaseModel):
    """Immutable, with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


M = TypeVar("M", bound=Checked)


def check(model: type[M], content: Any, source: str) -> M:
    """`content` as a `model`, or an InputError that names `source`, the key and the cause."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{source}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
