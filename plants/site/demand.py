"""A customer who is owed hydrogen."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np

from plants.arrays import Array, Indices
from plants.errors import InputError
from plants.site.draft import Draft
from plants.site.keys import IN_NM3, MOST_AMOUNT, Amount, AmountSeries, PartKeys, Saved
from plants.site.part import GRACE, LEAST_NM3, Flows, Miss, Money, Part
from plants.tables.horizon import Horizon
from plants.tables.keys import Name, checked, declare
from plants.tables.values import number_between

_LONGEST_DAY_MINUTES = 26 * 60


@dataclass(frozen=True, eq=False)
class Demand(Part):
    """Hydrogen owed to a customer in each of some periods, at any time within the period.

    Attributes:
        period: The number of each step's period, rising.
        share_nm3: Each step's even share of its period's amount. A period that the horizon cuts
            short is due in proportion, and the rest of it may be delivered early.
        shortfall_price_per_nm3: ``None`` if the demand is firm.
        earlier_nm3: The shares of the first period that lie before the horizon.
        delivered_nm3: What was delivered in that time.
        later_nm3: The shares of the last period that lie after the horizon.
    """

    name: str
    per: Literal["step", "day", "week", "horizon"]
    period: Indices
    share_nm3: Array
    price_per_nm3: Array
    shortfall_price_per_nm3: Array | None
    earlier_nm3: float = 0.0
    delivered_nm3: float = 0.0
    later_nm3: float = 0.0
    number: int = field(default=0, compare=False)

    sized = ("share_nm3", "earlier_nm3", "delivered_nm3", "later_nm3")
    carries = ("delivered_nm3",)

    @property
    def flow(self) -> str:
        return f"delivered{self.number}"

    @cached_property
    def edges(self) -> Indices:
        """The first step of each period, and the end of the last."""
        return np.r_[0, np.flatnonzero(np.diff(self.period)) + 1, self.period.size]

    def by_period(self, amounts: Array) -> Array:
        """Amounts by step, added up."""
        return np.add.reduceat(amounts, self.edges[:-1])

    def mean(self, values: Array) -> Array:
        """Values by step, averaged."""
        return self.by_period(values) / np.diff(self.edges)

    @cached_property
    def range_nm3(self) -> tuple[Array, Array]:
        """What is due in each period, and the most that the customer takes."""
        due_nm3 = self.by_period(self.share_nm3)
        due_nm3[0] += self.earlier_nm3 - self.delivered_nm3
        most_nm3 = due_nm3.copy()
        most_nm3[-1] += self.later_nm3
        return np.maximum(due_nm3, 0.0), np.maximum(most_nm3, 0.0)

    def shortfall_nm3(self, flows: Flows) -> Array:
        """What is due less what is delivered, by period."""
        return self.range_nm3[0] - self.by_period(flows.hours * flows[self.flow])

    def _missed_nm3(self, flows: Flows) -> Array:
        short_nm3 = self.shortfall_nm3(flows)
        return np.where(short_nm3 > LEAST_NM3 + GRACE * self.range_nm3[0], short_nm3, 0.0)

    def add_to(self, draft: Draft) -> None:
        due, taken = map(draft.amount, self.range_nm3)
        period, price = self.period - self.period[0], self.shortfall_price_per_nm3
        most = np.minimum(1.1 * taken[period], draft.most_taken)
        delivered = draft.add_hydrogen(self.flow, self.price_per_nm3, most)
        promise, name = draft.add_rows(due, self.edges[1:] - 1), f"short{self.number}"
        if price is None:
            short = draft.add_shortfall(name, promise, due, 1.1 * due)
        else:
            short = draft.add(name, -draft.per_amount(self.mean(price)), 1.1 * due)
            draft.put(promise, short, 1.0)
        early = draft.add(f"early{self.number}", 0.0, (taken - due)[-1])
        draft.put(promise[period], delivered, 1.0)
        draft.put(promise[-1:], early, -1.0)
        draft.outlets += [(short, self.edges[:-1], False), (early, draft.steps[-1:], True)]
        draft.joined[:-1] |= np.diff(period) == 0

    def money(self, flows: Flows) -> Money:
        price, short_nm3 = self.shortfall_price_per_nm3, self.shortfall_nm3(flows).clip(0)
        cost = 0.0 if price is None else float(short_nm3 @ self.mean(price))
        return Money(flows.worth(self.flow, self.price_per_nm3), shortfall_cost=cost)

    def columns(self, flows: Flows) -> dict[str, Array]:
        by_step = np.zeros(self.period.size)
        by_step[self.edges[1:] - 1] = self._missed_nm3(flows)
        names = "delivered_nm3_h", f"demand_{self.number + 1}_nm3_h"
        return dict.fromkeys(names, flows[self.flow]) | {"shortfall_nm3": by_step}

    def missed(self, flows: Flows, horizon: Horizon) -> Iterator[Miss]:
        short_nm3 = self._missed_nm3(flows) * (self.shortfall_price_per_nm3 is None)
        for period in np.flatnonzero(short_nm3):
            start = horizon.local(start_s := horizon.edges_s[self.edges[period]])
            when = {"step": f"in the step from {start.isoformat()}", "day": f"on {start.date()}"}
            when["week"] = f"in the week of {start.date()}"
            words = f"demand {self.name!r} {when.get(self.per, 'over the horizon')}"
            yield Miss(start_s, short_nm3[period], words)

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        """What it has got of the period that is then open."""
        period = self.period[steps - 1]
        is_open = self.period[steps] == period if steps < self.period.size else self.later_nm3
        nm3 = flows.hours * flows[self.flow][:steps] @ (self.period[:steps] == period)
        nm3 += self.delivered_nm3 * (period == self.period[0])
        return {"delivered_nm3": float(nm3) if is_open else 0.0}

    def saved(self, flows: Flows) -> dict[str, Any]:
        nm3 = self.carried(flows, self.period.size)["delivered_nm3"]
        is_open = self.per in ("day", "week") or (self.per == "horizon" and self.later_nm3)
        return {"delivered_nm3": {self.name: nm3}} if is_open else {}

    def restored(self, saved: Saved) -> dict[str, float]:
        if self.per == "step":
            return {}
        return {"delivered_nm3": saved.get(self.delivered_nm3, "delivered_nm3", self.name)}

    def going_on(self) -> Self:
        """Nothing is due yet of a period that goes on. The window lies within one period."""
        if not self.later_nm3:
            return self
        whole_nm3 = self.earlier_nm3 + float(self.share_nm3.sum()) + self.later_nm3
        had_nm3 = self.delivered_nm3
        return replace(
            self,
            share_nm3=0 * self.share_nm3,
            earlier_nm3=had_nm3,
            later_nm3=max(whole_nm3 - had_nm3, 1e-9),
        )

    def window(self, steps: slice) -> Self:
        """Some steps, as if deliveries before them had kept pace."""
        first, last = self.period[steps][[0, -1]]
        earlier_nm3 = self.share_nm3[: steps.start][self.period[: steps.start] == first].sum()
        later_nm3 = self.share_nm3[steps.stop :][self.period[steps.stop :] == last].sum()
        opening, closing = first == self.period[0], last == self.period[-1]
        return replace(
            super().window(steps),
            earlier_nm3=float(earlier_nm3 + opening * self.earlier_nm3),
            delivered_nm3=float(earlier_nm3 + opening * self.delivered_nm3),
            later_nm3=float(later_nm3 + closing * self.later_nm3),
        )


def _amounts(key: str, value: Any) -> Array:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, list | tuple):
        return np.array([number_between(key, own, 0, MOST_AMOUNT) for own in value])
    return np.array(number_between(key, value, 0, MOST_AMOUNT))


_ByDay = Annotated[Array, checked(_amounts, float | list[float]), IN_NM3]


class DemandKeys(PartKeys):
    """A customer, with one of a rate, an amount per day or per week, and a total."""

    saved_as = {"delivered_nm3": "demand {!r}"}  # noqa: RUF012

    name: Name | None = declare("Names it in messages and in state.json", None)
    rate_nm3_h: AmountSeries | None = declare("Owed in each step", None)
    per_day_nm3: _ByDay | None = declare("Owed within each local day: one number, or a list", None)
    per_week_nm3: _ByDay | None = declare("The same for each week, from Monday", None)
    total_nm3: Amount | None = declare("Owed within the horizon", None)
    price_per_nm3: AmountSeries | None = declare("Earned; by default the sales price", None)
    shortfall_price_per_nm3: AmountSeries | None = declare("Without it, the demand is firm", None)
    delivered_nm3: Amount | None = declare("What the customer has of the first amount", None)

    def part(self, number: int, sales_price: Array, saved: Saved) -> Demand:
        place, horizon = self._place, self._place.series.horizon
        amounts = self.rate_nm3_h, self.per_day_nm3, self.per_week_nm3, self.total_nm3
        if sum(own is not None for own in amounts) != 1:
            sizes = "rate_kg_h, per_day_kg, per_week_kg and total_kg"
            raise InputError(f"{place.table}: give one of {sizes}, or the same in nm3")
        name, period = self.name or f"demand-{number + 1}", np.zeros(horizon.steps, np.int64)
        earlier_nm3 = later_nm3 = 0.0
        per: Any = "day" if self.per_week_nm3 is None else "week"
        if self.rate_nm3_h is not None:
            if self.delivered_nm3 is not None:
                raise InputError(f"{place.of('delivered_nm3')}: has no meaning for a rate")
            per, period = "step", np.arange(period.size)
            share_nm3 = self.rate_nm3_h * horizon.step_hours
        elif self.total_nm3 is not None:
            per, share_nm3 = "horizon", np.full(period.size, self.total_nm3 / period.size)
        else:
            period, share_nm3, earlier_nm3, later_nm3 = self._by_calendar(horizon, per)
        had_nm3 = earlier_nm3 if self.delivered_nm3 is None else self.delivered_nm3
        if per in ("day", "week"):
            had_nm3 = saved.get(had_nm3, "delivered_nm3", name)
        price = sales_price if self.price_per_nm3 is None else self.price_per_nm3
        terms = price, self.shortfall_price_per_nm3, earlier_nm3, had_nm3, later_nm3
        return Demand(name, per, period, share_nm3, *terms, number)

    def _by_calendar(self, horizon: Horizon, per: str) -> tuple[Indices, Array, float, float]:
        """A step belongs to the local day or week in which it starts."""
        key, length, step_s = f"per_{per}_nm3", 7 if per == "week" else 1, 60 * horizon.step_minutes
        beyond = length * _LONGEST_DAY_MINUTES // horizon.step_minutes + 1
        starts_s = horizon.edges_s[0] + step_s * np.arange(-beyond, horizon.steps + beyond)
        days = np.maximum.accumulate([horizon.local(start_s).toordinal() for start_s in starts_s])
        days = (days - 1) // length - (days[beyond] - 1) // length
        period, given = days[beyond:-beyond], np.asarray(getattr(self, key))
        if given.ndim and given.size != period[-1] + 1:
            raise InputError(
                f"{self._place.of(key)}: the list has {given.size} values, but the "
                f"horizon touches {period[-1] + 1} local {per}s"
            )
        share_nm3 = given.take(period, mode="clip") / np.bincount(days[days >= 0])[period]
        earlier, later = (days[:beyond] == 0).sum(), (days[-beyond:] == period[-1]).sum()
        return period, share_nm3, float(earlier * share_nm3[0]), float(later * share_nm3[-1])
