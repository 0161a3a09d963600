"""Translate a linear Pyomo model into arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from decomp.milp.bounds import with_whole_bounds
from decomp.milp.domains import domains_of, with_domains
from decomp.milp.matrices import Milp

_UNSUPPORTED = ("SOSConstraint", "Disjunction", "LogicalConstraint", "Complementarity")


class _Columns:
    """Numbers the variables, and collects linear expressions over them."""

    def __init__(self, model: Any) -> None:
        self._name = model.name
        self.variables: list[Any] = []
        self._index: dict[int, int] = {}

    def terms(self, expression: Any, label: Any) -> tuple[list[int], list[float], float]:
        linear = generate_standard_repn(expression, quadratic=False)
        numbers = [*map(float, linear.linear_coefs), float(linear.constant)]
        if not linear.is_linear() or not np.isfinite(numbers).all():
            raise ValueError(f"model {self._name!r}: {label} is not linear with finite numbers")
        return [self.of(variable) for variable in linear.linear_vars], numbers[:-1], numbers[-1]

    def of(self, variable: Any) -> int:
        if id(variable) not in self._index:
            self._index[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._index[id(variable)]

    def matrix(self, rows: Sequence[tuple[list[int], list[float], float]]) -> Any:
        starts = np.cumsum([0, *(len(columns) for columns, _, _ in rows)], dtype=np.int32)
        columns = np.array([column for row in rows for column in row[0]], np.int32)
        numbers = np.array([number for row in rows for number in row[1]], float)
        return sparse.csr_array((numbers, columns, starts), shape=(len(rows), len(self.variables)))


def translate(
    model: Any, usage: Sequence[Any] | Mapping[int, Any], rows: int | None
) -> tuple[Milp, Any, bool]:
    """The programme, its usage matrix, and whether it is maximised."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(
            f"model {model.name!r} has {len(objectives)} active objectives; it needs 1"
        )
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED:
            raise ValueError(f"model {model.name!r}: reformulate {component.name} as linear rows")
    if isinstance(usage, Mapping):
        if rows is None or not all(0 <= row < rows for row in usage):
            raise ValueError("a mapping of usage needs rows=, and positions from 0 to below it")
        usage = [usage.get(row, 0) for row in range(rows)]

    columns = _Columns(model)
    for variable in model.component_data_objects(pyo.Var):
        columns.of(variable)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    own = [columns.terms(constraint.body, constraint) for constraint in constraints]
    goal = columns.terms(objectives[0].expr, "the objective")
    linking = [columns.terms(term, f"the usage of row {row}") for row, term in enumerate(usage)]
    if any(constant for _, _, constant in linking):
        # Constant usage rides on a variable fixed at one.
        one = pyo.Var(name="constant", bounds=(1, 1))
        one.construct()
        column = columns.of(one)
        linking = [([*at, column], [*by, constant], 0.0) for at, by, constant in linking]

    def limits(pairs: list[tuple[Any, Any]]) -> Any:
        """Lower and upper limits as two rows, with infinity for None."""
        sides = np.array(pairs, float).reshape(-1, 2)
        return np.where(np.isnan(sides), [-np.inf, np.inf], sides).T

    variables = columns.variables
    domains = domains_of(variables, model.name)
    row_lower, row_upper = limits([(c.lb, c.ub) for c in constraints]) - [row[2] for row in own]
    lower, upper = limits([(v.value,) * 2 if v.fixed else v.bounds for v in variables])
    milp = Milp(
        columns.matrix([goal]).toarray()[0], goal[2], columns.matrix(own), row_lower, row_upper,
        lower, upper, np.zeros(len(variables), bool),
        tuple(variable.name for variable in variables), tuple(c.name for c in constraints),
    )  # fmt: skip
    milp = with_whole_bounds(with_domains(milp, domains))
    usage_matrix = columns.matrix(linking)
    usage_matrix.resize((len(linking), len(milp.names)))
    return milp, usage_matrix, objectives[0].sense == pyo.maximize
