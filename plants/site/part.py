"""What a part of the site may say of itself. Series have one value per step."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.keys import Saved
from plants.tables.horizon import Horizon

# Set-points cannot make an exact amount. This share of the output may be left over, unpaid.
LEFT_OVER = 1e-4
# Nor can they sit exactly on a limit. A firm promise that is missed by this share of it is kept.
GRACE = 5e-5
# A smaller shortfall is rounding.
LEAST_NM3, LEAST_MWH = 1e-3, 5e-6


class Flows(dict[str, Array]):
    """The mean flows that the parts declared, by name: MW or Nm³/h in steps of ``hours``."""

    def __init__(self, hours: float, flows: dict[str, Array]) -> None:
        super().__init__(flows)
        self.hours = hours

    def first(self, steps: int) -> "Flows":
        return Flows(self.hours, {name: own[:steps] for name, own in self.items()})

    def worth(self, name: str, prices: Array) -> float:
        return self.hours * float(self[name] @ prices)


class Money(NamedTuple):
    """The site's share of the profit: two revenues, less two costs, and what reserves earn."""

    hydrogen_revenue: float = 0.0
    power_revenue: float = 0.0
    power_cost: float = 0.0
    shortfall_cost: float = 0.0
    reserve_revenue: float = 0.0


class Miss(NamedTuple):
    """A firm promise that is missed by an amount in Nm³, or in ``symbol`` if it has one."""

    time_s: float
    amount: float
    place: str
    symbol: str = ""


def summed_miss(amounts: Array, horizon: Horizon, place: str, symbol: str = "MWh") -> list[Miss]:
    """Amounts by step as one miss, from the first step that has any."""
    steps = np.flatnonzero(amounts > LEAST_MWH)
    return [
        Miss(start_s, float(amounts[steps].sum()), f"{place} from {start}", symbol)
        for start_s in horizon.edges_s[steps[:1]]
        for start in [horizon.local(start_s).isoformat()]
    ]


@dataclass(frozen=True, eq=False)
class Part:
    """All but `add_to` default to having nothing to say.

    Attributes:
        sized: The fields that are shared out with the units.
        powered: Those that are shared out step by step, as power is.
        carries: Those that `carried` gives.
    """

    sized: ClassVar[tuple[str, ...]] = ()
    powered: ClassVar[tuple[str, ...]] = ()
    carries: ClassVar[tuple[str, ...]] = ()

    def add_to(self, draft: Draft) -> None:
        """Add its columns and rows to the linear programme."""
        raise NotImplementedError

    def money(self, flows: Flows) -> Money:
        return Money()

    def columns(self, flows: Flows) -> dict[str, Array]:
        """What it adds to the columns of ``plant.csv``."""
        return {}

    def missed(self, flows: Flows, horizon: Horizon) -> Iterable[Miss]:
        """The firm promises that flows miss."""
        return ()

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        """The fields with which it goes on after so many steps."""
        return {}

    def saved(self, flows: Flows) -> dict[str, Any]:
        """Its entries in ``state.json``."""
        return {}

    def restored(self, saved: Saved) -> dict[str, float]:
        """Its fields as a measured state has them."""
        return {}

    def going_on(self) -> Self:
        """The part in a window that is followed by more steps, in which promises can be kept."""
        return self

    def binding(self, steps: int) -> Self:
        """The part in a window of which only so many steps are carried out."""
        return self

    @property
    def series(self) -> dict[str, Array]:
        """The fields that have a value per step."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in own.items() if isinstance(value, np.ndarray)}

    def window(self, steps: slice) -> Self:
        """The part in some of its steps."""
        return replace(self, **{name: values[steps] for name, values in self.series.items()})

    def portion(self, power_share: Array | float, share: float) -> Self:
        shares = dict.fromkeys(self.sized, share) | dict.fromkeys(self.powered, power_share)
        given = {name: own for name in shares if (own := getattr(self, name)) is not None}
        return replace(self, **{name: own * shares[name] for name, own in given.items()})
