"""The headline figures of a result, worded once for the report, the workbook and Python."""

from typing import NamedTuple

from plants.results.record import Record
from plants.units.stack import KG_PER_NM3

_STATUS_WORDS = {
    "within_gap": "The schedule is within the requested gap",
    "feasible": "The search ran its course",
    "time_limit": "The search ended at its time limit",
    "interrupted": "The search was interrupted",
    "incomplete": "The rolling horizon stopped at a window that had no schedule",
    "limit_broken": "The plant did not keep its limits and pins",
    "promise_missed": "This schedule misses a firm promise",
}


class Figure(NamedTuple):
    """A value with its unit, and the format that suits it. ``None`` if there is none."""

    label: str
    value: float | None
    symbol: str = ""
    style: str = ",.0f"

    def __str__(self) -> str:
        return "none" if self.value is None else f"{self.value:{self.style}} {self.symbol}".strip()


def figures(result: Record) -> dict[str, Figure]:
    verdict, hours = result.verdict, result.case.horizon.step_hours

    def total(column: str) -> float:
        return hours * float(result.plant[column].sum())

    available_mwh, curtailed_mwh = total("available_mw"), total("curtailed_mw")
    hydrogen_kg, energy_kwh = verdict.hydrogen_nm3 * KG_PER_NM3, 1000 * verdict.energy_mwh
    first_uv = [unit.initial_wear_uv for unit in result.case.units]
    worn_uv = result.replay.trace.end_wear_uv[:, -1] - first_uv
    best = result.foresight_profit
    lost = None if best is None else best - result.profit
    costs = verdict.power_cost + verdict.start_cost + verdict.move_cost + verdict.wear_cost
    net_costs, qualifying = verdict.hydrogen_revenue - result.profit, verdict.qualifying_share
    site, plant = result.case.site, result.plant
    return {
        "profit": Figure("Profit", result.profit, "", ",.2f"),
        "revenue": Figure("Hydrogen sold", verdict.hydrogen_revenue, "", ",.2f"),
        "power_revenue": Figure("Power sold", verdict.power_revenue, "", ",.2f"),
        "reserve_revenue": Figure("Reserves sold", verdict.reserve_revenue, "", ",.2f"),
        "cost_per_kg": Figure("Cost per kg", _ratio(costs, hydrogen_kg), "", ",.2f"),
        "net_per_kg": Figure("Net cost per kg", _ratio(net_costs, hydrogen_kg), "", ",.2f"),
        "qualifying": Figure(
            "Hydrogen that qualifies", qualifying and 100 * qualifying, "%", ".1f"
        ),
        "peak": Figure(
            "Peak import", float(plant["peak_mw"].max()) if site.peak else None, "MW", ",.2f"
        ),
        "power_cost": Figure("Cost of power", verdict.power_cost, "", ",.2f"),
        "start_cost": Figure("Cost of starts", verdict.start_cost, "", ",.2f"),
        "move_cost": Figure("Cost of moving set-points", verdict.move_cost, "", ",.2f"),
        "wear_cost": Figure("Cost of wear", verdict.wear_cost, "", ",.2f"),
        "wear": Figure("Most wear of a unit", float(worn_uv.max()) or None, "µV", ",.1f"),
        "shortfall_cost": Figure("Cost of shortfall", verdict.shortfall_cost, "", ",.2f"),
        "final_value": Figure("Value of the final state", verdict.final_value, "", ",.2f"),
        "foresight": Figure("Profit with foresight", result.foresight_profit, "", ",.2f"),
        "lost": Figure("Lost against foresight", lost, "", ",.2f"),
        "lost_share": Figure("As a share", lost and _ratio(100 * lost, abs(best or 0)), "%", ".2f"),
        "hydrogen": Figure("Hydrogen", verdict.hydrogen_nm3, "Nm³"),
        "mass": Figure("Hydrogen by mass", hydrogen_kg, "kg"),
        "energy": Figure("Energy used", verdict.energy_mwh, "MWh", ",.1f"),
        "specific": Figure("Specific energy", _ratio(energy_kwh, hydrogen_kg), "kWh/kg", ".1f"),
        "by_volume": Figure(
            "Specific energy by volume", _ratio(energy_kwh, verdict.hydrogen_nm3), "kWh/Nm³", ".2f"
        ),
        "available": Figure("Energy available", available_mwh, "MWh", ",.1f"),
        "curtailed": Figure("Energy curtailed", curtailed_mwh, "MWh", ",.1f"),
        "curtailment": Figure(
            "Curtailment", _ratio(100 * curtailed_mwh, available_mwh), "%", ".1f"
        ),
        "bought": Figure("Bought", total("bought_mw"), "MWh", ",.1f"),
        "sold": Figure("Sold", total("sold_mw"), "MWh", ",.1f"),
        "delivered": Figure("Delivered", total("delivered_nm3_h"), "Nm³"),
        "shortfall": Figure("Shortfall", float(result.plant["shortfall_nm3"].sum()), "Nm³"),
        "starts": Figure("Starts", verdict.starts),
        "gap": Figure("Gap", None if result.gap is None else 100 * result.gap, "%", ".3f"),
        "bound": Figure(f"Bound ({result.bound_kind})", result.bound, "", ",.2f"),
        "model_profit": Figure("Profit of the linearised model", result.model_profit, "", ",.2f"),
    }


def status_words(result: Record) -> str:
    return _STATUS_WORDS.get(result.status, result.status)


def _ratio(amount: float, whole: float) -> float | None:
    return amount / whole if whole > 0 else None
