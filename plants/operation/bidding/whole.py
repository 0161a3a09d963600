"""All scenarios as one MILP: of the linearised model, or of counted units without dynamics."""

from functools import partial

import decomp
from plants.methods.choice import Method
from plants.methods.dp.block import unit_signals
from plants.methods.model.counted import FOR_SCHEDULE, Group, counted_problem, has_dynamics
from plants.methods.model.problem import FIRMER, FIRMNESS, site_programme
from plants.methods.model.tables import tabulate
from plants.operation.bidding.fleets import Fleets
from plants.operation.bidding.terms import Terms

# The most kinds of unit times steps times scenarios that are counted.
_MOST_COUNTED = 3000


def can_count(fleets: Fleets) -> bool:
    cases = fleets.terms.cases
    size = len(fleets.units) * cases[0].horizon.steps * len(cases)
    return size <= _MOST_COUNTED and not has_dynamics(cases[0], fleets.first.tables)


def counted(fleets: Fleets) -> decomp.TwoStage:
    return fleets.terms.two_stage(partial(_counted, fleets))


def linearised(terms: Terms, method: Method) -> decomp.TwoStage:
    return terms.two_stage(partial(_linearised, terms, method))


def _counted(fleets: Fleets, number: int) -> decomp.Scenario:
    case = fleets.terms.open_case(number, lumps=True)
    tables = tabulate(case)
    signals = unit_signals(case, tables, range(len(case.units)))
    groups = [Group(case, tables, signals, units) for units in fleets.units]
    programme = site_programme(case, tables)
    assert programme is not None
    problem = counted_problem(case, tables, groups, programme, FOR_SCHEDULE)
    return decomp.Scenario(problem, fleets.terms.copies(programme))


def _linearised(terms: Terms, method: Method, number: int) -> decomp.Scenario:
    from plants.methods.milp.plant import MilpPlant

    case = terms.open_case(number, lumps=True)
    # An unlikely scenario pays little for a promise that it misses.
    plant = MilpPlant(case, method.milp, method.solver, firmness=FIRMER * FIRMNESS)
    programme = site_programme(case, tabulate(case))
    assert programme is not None
    return decomp.Scenario(plant.problem, terms.copies(programme))
