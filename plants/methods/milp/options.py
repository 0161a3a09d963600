"""Settings of the MILP methods."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class MilpOptions:
    """The resolution of the linearised model, and how its solves begin and end.

    Attributes:
        flow_planes: Planes of stack power along the flow.
        temperature_planes: The same along the temperature; the two multiply.
        hto_planes: Planes of the impurity step.
        block_time_limit_s: The longest that pricing one unit may take.
        dp_start: Begin from the schedule of the ``dp`` method.
    """

    flow_planes: int = 4
    temperature_planes: int = 2
    hto_planes: int = 5
    block_time_limit_s: float = 10.0
    dp_start: bool = False

    def __post_init__(self) -> None:
        for name in ("flow_planes", "temperature_planes", "hto_planes"):
            count = getattr(self, name)
            if not isinstance(count, int) or not 1 <= count <= 32:
                raise ValueError(f"{name} must be a whole number from 1 to 32, not {count!r}")
        if not self.block_time_limit_s > 0:
            raise ValueError(f"block_time_limit_s must be above 0, not {self.block_time_limit_s!r}")
