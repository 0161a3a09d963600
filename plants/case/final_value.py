"""What the state at the end of the horizon is worth. It steers a schedule, but is no profit."""

from dataclasses import dataclass
from typing import Annotated

from plants.site.keys import Amount, PartKeys
from plants.tables.keys import Fraction, between, declare
from plants.units import balances
from plants.units.unit import Unit


@dataclass(frozen=True)
class FinalValue:
    """The fields are those of `FinalValueKeys`."""

    hydrogen_per_nm3: float = 0.0
    heat_per_mwh: float = 0.0
    start_share: float = 0.0

    def per_k(self, unit: Unit) -> float:
        """The worth of each kelvin above ambient: that of the heat which it holds."""
        warming_k_per_mwh = 3600 * float(balances.warming_k_per_mj(unit))
        return self.heat_per_mwh / warming_k_per_mwh if warming_k_per_mwh else 0.0

    def if_on(self, unit: Unit) -> float:
        """The worth of not having to start."""
        return self.start_share * unit.start_cost


class FinalValueKeys(PartKeys):
    """What the state at the end of the horizon is worth."""

    hydrogen_per_nm3: Amount = declare("For hydrogen in storage", 0.0)
    heat_per_mwh: Annotated[float, between(0, 1e9)] = declare("For heat held above ambient", 0.0)
    start_share: Fraction = declare("Of its start cost, credited to a unit that is on", 0.0)
