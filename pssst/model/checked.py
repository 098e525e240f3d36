"""The base of every model that users write by hand, with errors that they can act on."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator
from pydantic.fields import FieldInfo

from pssst.model.errors import InputError
from pssst.model.text import is_number, parse_allowed


class Checked(BaseModel):
    """Immutable, with no unknown keys. Keys may have any letter case, and numbers a decimal comma."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _normalised(cls, content: Any) -> Any:
        if not isinstance(content, Mapping):
            return {} if content is None else content
        fields = _fields(cls)
        meant = {}
        for key, value in content.items():
            if plain_key(key) not in fields:
                raise ValueError(_unknown_key(cls, str(key)))
            name, field = fields[plain_key(key)]
            if name in meant:
                raise ValueError(f"the key {name} is given twice")
            try:
                meant[name] = _as_type(value, field.annotation, field)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
        return meant


M = TypeVar("M", bound=Checked)


def check(model: type[M], content: Any, source: str) -> M:
    """`content` as a `model`, or an InputError that names `source`, the key and the cause."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{source}: {first_fault(error, content)}") from None


def first_fault(error: ValidationError, content: Any) -> str:
    """The key and the cause of the first thing that is wrong with `content`, in one line."""
    fault = error.errors()[0]
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["type"] == "missing":
        cause = "is missing"
    elif fault["type"] in ("model_type", "dict_type"):
        cause = "should hold `key: value` pairs"
    elif fault["type"] == "tuple_type":
        cause = "should be a list"
    elif fault["type"] == "string_pattern_mismatch":
        cause = f"{_pattern_in_words(fault['ctx']['pattern'])}; it is {repr(fault['input'])[:60]}"
    elif fault["type"] in ("too_short", "too_long"):
        limit, word = ("min_length", "least") if fault["type"] == "too_short" else ("max_length", "most")
        cause = f"should list at {word} {fault['ctx'][limit]}; it lists {fault['ctx']['actual_length']}"
    elif fault["type"] in ("float_parsing", "int_parsing"):
        cause = f"should be a number, with no unit or other text; it is {repr(fault['input'])[:60]}"
    elif fault["type"] != "value_error" and not isinstance(fault["input"], Mapping | list | tuple):
        cause += f"; it is {'empty' if fault['input'] is None else repr(fault['input'])[:60]}"
    return ": ".join(filter(None, [_key_path(fault["loc"], content), cause]))


def _pattern_in_words(pattern: str) -> str:
    if pattern == r"^\S+$":
        return "should be one word, without blanks"
    if r"\x00" in pattern:
        return "should not be empty or hold control characters"
    return "is not written as config/config.yaml and the manual show it"


def plain_key(key: Any) -> str:
    """A key as the models spell it."""
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


def _key_path(steps: tuple[int | str, ...], content: Any) -> str:
    """Such as `stations[main].antennas[2].east_m`: items go by name, or are counted from 1."""
    path = ""
    for step in steps:
        if isinstance(step, int):
            content = content[step] if isinstance(content, list | tuple) and step < len(content) else None
            path += f"[{content.get('name', step + 1) if isinstance(content, Mapping) else step + 1}]"
        else:
            content = content.get(step) if isinstance(content, Mapping) else None
            path += f".{step}"
    return path.lstrip(".")


@cache
def _fields(model: type[Checked]) -> dict[str, tuple[str, FieldInfo]]:
    named = {field.alias or name: field for name, field in model.model_fields.items()}
    return {plain_key(name): (name, field) for name, field in named.items()}


def _dotted_keys(model: type[Checked]) -> Iterator[str]:
    for name, field in _fields(model).values():
        yield name
        for kind in _kinds(field.annotation):
            if isinstance(kind, type) and issubclass(kind, Checked):
                yield from (f"{name}.{key}" for key in _dotted_keys(kind))


def _unknown_key(model: type[Checked], key: str) -> str:
    own, plain = list(_fields(model)), plain_key(key)
    if plain.partition(":")[0] in own:
        return f"{key[:60]!r} needs a blank after the colon"
    section, _, inner = plain.partition(".")
    if inner and section in own:
        return f"unknown key {key[:60]!r}; write `{section}:`, and `{inner[:60]}:` indented on the next line"
    elsewhere = [dotted for dotted in _dotted_keys(model) if dotted.endswith(f".{plain}")]
    other_unit = [name for name in own if name.rsplit("_", 1)[0] in (plain, plain.rsplit("_", 1)[0])]
    near = elsewhere or get_close_matches(plain, other_unit, 1, 0) or get_close_matches(plain, own, 1)
    advice = f"did you mean {near[0]}?" if near else f"the keys here are {', '.join(own)}"
    return f"unknown key {key[:60]!r}; {advice}"


def _kinds(annotation: Any) -> list[Any]:
    """The members of a union type, or the type itself."""
    if get_origin(annotation) is Annotated:
        return _kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for alternative in get_args(annotation) for kind in _kinds(alternative)]
    return [annotation]


def _as_type(value: Any, annotation: Any, field: FieldInfo | None = None) -> Any:
    """Convert a value that a user typed to this type. Anything else is left for pydantic to reject."""
    kinds = _kinds(annotation)
    numeric = float in kinds or int in kinds
    for kind in kinds:
        if get_origin(kind) is Literal:
            for choice in get_args(kind):
                if str(choice).lower() == str(value).lower().removeprefix("+"):
                    return choice
        elif get_origin(kind) in (tuple, list) and isinstance(value, list | tuple):
            if len(items := set(get_args(kind)) - {Ellipsis}) == 1:
                return [_as_type(item, *items) for item in value]
        elif get_origin(kind) in (tuple, list) and value is None and type(None) not in kinds:
            return ()
    if isinstance(value, bool) and numeric and bool not in kinds:
        raise ValueError(f"should be a number; it is {str(value).lower()}")
    if isinstance(value, str) and numeric and is_number(value):
        return parse_allowed(value, lambda number: field is None or _allows(field, number))
    if isinstance(value, int | float) and str in kinds and not numeric:
        return str(value).lower()
    return value


def _allows(field: FieldInfo, number: float) -> bool:
    bounded: Any = Annotated[(field.annotation, *field.metadata, None)]
    try:
        TypeAdapter(bounded).validate_python(number)
    except ValidationError:
        return False
    return True
