"""What the keys of all parts share: amounts in kg or Nm³, and values from an earlier state."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator

from plants.arrays import Array
from plants.errors import InputError
from plants.tables.keys import Keys, between
from plants.tables.series import series_of
from plants.tables.values import number_between
from plants.units.stack import KG_PER_NM3


def _in_nm3(value: Any, info: Any) -> Any:
    if "_kg" not in (key := info.context.of(info.field_name)):
        return value
    return value * (KG_PER_NM3 if "per_kg" in key else 1 / KG_PER_NM3)


IN_NM3, MOST_AMOUNT = AfterValidator(_in_nm3), 1e12
Amount = Annotated[float, between(0, MOST_AMOUNT), IN_NM3]
AmountSeries = Annotated[Array, series_of(least=0.0), IN_NM3]


class PartKeys(Keys):
    """Every key with ``nm3`` has a twin with ``kg``, whose values are converted.

    Attributes:
        saved_as: The part's keys in ``state.json``, each with what messages call its holder.
    """

    saved_as: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def spellings(cls, name: str) -> tuple[str, ...]:
        return (name, name.replace("_nm3", "_kg")) if "_nm3" in name else (name,)


class Saved:
    """The site's entries of a ``state.json``. ``asked`` gathers those that parts look for."""

    def __init__(self, place: str = "", entries: Mapping[str, Any] = {}) -> None:
        self.place, self._entries = place, entries
        self.asked: set[tuple[str, str | None]] = set()
        names = {key: own if isinstance(own, Mapping) else [None] for key, own in entries.items()}
        self.given = {(key, name) for key, own in names.items() for name in own}

    def get(self, default: float, key: str, name: str | None = None) -> float:
        """A number of at least 0: that of a kind of part, or of the one with this name."""
        self.asked.add((key, name))
        own = self._entries.get(key, {} if name else default)
        if name and not isinstance(own, Mapping):
            raise InputError(f"{self.place}: {key} must give an amount for each name")
        place = f"{self.place}: {key}" + (f".{name}" if name else "")
        return number_between(place, own.get(name, default) if name else own, 0, MOST_AMOUNT)
