"""The base of every YAML schema, and errors that name the file, the key and a remedy."""

import difflib
import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    model_validator,
)

from gmppid.errors import InputError

_NUMBER = re.compile(r"\s*[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


def _unquoted(value: Any) -> Any:
    """Programs that write YAML often put quotes round a number."""
    if not (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return value
    return int(value) if value.strip(" +-").isdecimal() else float(value)


Number = Annotated[float, Strict(), Field(allow_inf_nan=False), BeforeValidator(_unquoted)]
Count = Annotated[int, Strict(), BeforeValidator(_unquoted)]
Flag = Annotated[bool, Strict()]
Coordinate = Annotated[Number, Field(ge=-1e5, le=1e5)]
Point = tuple[Coordinate, Coordinate, Coordinate]
MAX_PROBLEMS = 10


def _usable(path: Path) -> Path:
    if not str(path).isprintable():
        raise ValueError(f"{str(path)!r} is not a path; backslashes need single quotes")
    return path


UsablePath = Annotated[Path, AfterValidator(_usable)]


def setting(default: Any, description: str, low: float | None = None, high: float | None = None) -> Any:
    return Field(default, description=description, ge=low, le=high)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _plain(cls, data: Any) -> Any:
        """An empty section keeps its defaults, and NumPy values count as plain ones."""
        if isinstance(data, Mapping):
            return {key: value.tolist() if hasattr(value, "tolist") else value for key, value in data.items()}
        return {} if data is None else data


SectionT = TypeVar("SectionT", bound=Section)


def validated(schema: type[SectionT], data: Any, source: str) -> SectionT:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        problems = [f"{source}: {_explain(schema, problem)}" for problem in error.errors()[:MAX_PROBLEMS]]
        raise InputError("\n".join(dict.fromkeys(problems))) from None


def settings_of(schema: type[Section], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key with its field, sections included."""
    for name, field in schema.model_fields.items():
        key = prefix + (field.alias or name)
        yield key, field
        for inner in _sections_in(field.annotation):
            yield from settings_of(inner, key + ".")


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    for argument in get_args(annotation):
        yield from _sections_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


def _explain(schema: type[Section], problem: Mapping[str, Any]) -> str:
    kind, given = problem["type"], problem["input"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    dotted = ".".join(part for part in problem["loc"] if isinstance(part, str))
    fields = dict(settings_of(schema))
    if kind in ("extra_forbidden", "invalid_key"):
        return f"unknown key '{key[:100]}'; {_suggest_key(dotted[:100], fields)}"
    if kind == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    if kind == "missing":
        return f"{key} is missing"
    if kind == "model_type":
        return f"{key or 'the file'} must hold 'key: value' lines, not {reprlib.repr(given)}"
    wanted = problem["msg"].replace("Input should", "should").replace("a valid tuple", "a list")
    meaning = fields[dotted].description if dotted in fields else None
    return f"{key}: {wanted}, not {reprlib.repr(given)}" + (f" ({meaning})" if meaning else "")


def _suggest_key(key: str, known: Iterable[str]) -> str:
    section, _, name = key.rpartition(".")
    siblings = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == section]
    misplaced = [other for other in known if other.rpartition(".")[2] == name.lower()]
    close = difflib.get_close_matches(name.lower(), siblings, 1)
    close = [f"{section}.{match}".lstrip(".") for match in close]
    if key in known:
        return f"write it on two lines: '{section}:' and, indented, '{name}:'"
    if guesses := misplaced or close:
        return f"did you mean '{guesses[0]}'?"
    return f"the keys here are {', '.join(siblings)}"
