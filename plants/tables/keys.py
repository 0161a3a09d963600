"""Tables of keys, each declared once as a `Keys` model, with messages that name the key."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from plants.errors import InputError
from plants.tables.values import check_keys, choice, name_of, number_between, text, whole_number


class Place(NamedTuple):
    """Where a table stands, how it spells its keys, and the reader of its series."""

    table: str
    spelt: Mapping[str, str]
    series: Any

    def of(self, name: str) -> str:
        """A key as messages name it."""
        return f"{self.table}.{self.spelt.get(name, name)}".removeprefix(".")


class Keys(BaseModel):
    """A table of a case. Its fields give both the checks and the JSON Schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)

    _place: Place

    @classmethod
    def spellings(cls, name: str) -> tuple[str, ...]:
        """The keys that stand for a field. A table may have one of them."""
        return (name,)

    @classmethod
    def read(cls, place: str, table: Any, series: Any = None) -> Self:
        """Check a table, and resolve its series with the given `SeriesReader`."""
        keys = {name: cls.spellings(name) for name in cls.model_fields}
        needed = [name for name, field in cls.model_fields.items() if field.is_required()]
        check_keys(place, table, [n for n in needed if keys[n] == (n,)], sum(keys.values(), ()))
        for name, own in keys.items():
            if not (name in needed) <= len(table.keys() & own) <= 1:
                raise InputError(f"{place}: give either {' or '.join(own)}")
        spelt = {name: key for name, own in keys.items() for key in own if key in table}
        where = Place(place, spelt, series)
        try:
            found = cls.model_validate({n: table[key] for n, key in spelt.items()}, context=where)
        except ValidationError as error:
            raise refusal(place, error) from None
        found._place = where  # noqa: SLF001
        return found

    @classmethod
    def among(cls, place: str, table: Mapping[str, Any], series: Any = None) -> Self:
        """`read` those keys of a larger table that are this one's."""
        return cls.read(place, {k: v for k, v in table.items() if k in cls.model_fields}, series)


def declare(description: str, default: Any = ...) -> Any:
    """Declare a key. Its default is checked as a given value is, unless it is ``None``."""
    return Field(default, description=description, validate_default=default is not None)


def refusal(place: str, error: ValidationError, whose: str = "") -> InputError:
    """The first of pydantic's complaints about a table, in our words."""
    first = error.errors()[0]
    if isinstance(own := first.get("ctx", {}).get("error"), InputError):
        return own
    problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    problem = problem.replace("a valid tuple", "a list").replace("a valid boolean", "true or false")
    if first["type"] == "missing":
        return InputError(f"{place}: this model needs the key {first['loc'][0]!r}")
    if first["loc"]:
        place, problem = f"{place}.{first['loc'][0]}", f"{problem}, not {first['input']!r}"
    return InputError(f"{place}{whose}: {problem}")


def checked(check: Callable[..., Any], like: Any, *, timed: bool = False) -> PlainValidator:
    """Annotate a key with ``check(key, value)``, which if ``timed`` also gets the series' reader.

    Editors are told that its values are ``like`` that type.
    """

    def validate(value: Any, info: Any) -> Any:
        return check(info.context.of(info.field_name), value, *[info.context.series] * timed)

    return PlainValidator(validate, json_schema_input_type=like)


def between(least: float, most: float, words: str = "") -> PlainValidator:
    """Annotate a number with its range, and with how messages state that."""
    check = partial(number_between, least=least, most=most, words=words)
    return checked(check, Annotated[float, Field(ge=least, le=most)])


def whole(least: int, most: int) -> PlainValidator:
    """Annotate a whole number with its range."""
    check = partial(whole_number, least=least, most=most)
    return checked(check, Annotated[int, Field(ge=least, le=most)])


def one_of(*choices: str) -> PlainValidator:
    """Annotate a word with its choices."""
    return checked(partial(choice, choices=choices), Literal[choices])


def as_given(like: Any) -> PlainValidator:
    """Annotate a key that can be checked only beside others."""
    return checked(lambda _, value: value, like)


Text = Annotated[str, checked(text, str | int)]
Name = Annotated[str, checked(name_of, str)]
Fraction = Annotated[float, between(0, 1, "a fraction from 0 to 1, such as 0.9")]
