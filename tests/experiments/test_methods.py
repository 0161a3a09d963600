"""The simpler dual methods, and the reading of the peers' results."""

from itertools import islice, product

import numpy as np
import pytest

import decomp
from experiments.framework.journal import Journal
from experiments.framework.study import Settings, Study
from experiments.papers.algorithm import baselines, problems
from experiments.papers.algorithm.comparison import summary
from experiments.peers import bounds, installs


class Knapsack:
    """Takes at most two of four jobs, by enumeration."""

    def __init__(self, values, sign):
        choices = [np.array(c, float) for c in product((0, 1), repeat=4) if sum(c) <= 2]
        self.plans, self.sign = [decomp.Plan(sign * (c @ values), c) for c in choices], sign

    def price(self, prices):
        return max(self.plans, key=lambda plan: self.sign * plan.objective - prices @ plan.usage)


@pytest.mark.parametrize(("sign", "sense"), [(1, "<="), (1, "="), (-1, "=")])
@pytest.mark.parametrize("method", ["polyak", "diminishing", "admm"])
def test_the_baselines_give_valid_bounds_that_near_the_optimum(method, sign, sense):
    blocks = [Knapsack(values, sign) for values in ([9, 8, 1, 3], [7, 7, 4, 2], [8, 2, 3, 1])]
    problem = decomp.Problem(blocks, np.ones(4), sense, maximize=sign > 0)
    # The relaxation of this transport problem is exact; its optimum is 8 + 8 + 4 + 3.
    optimum = 23.0
    runs = {
        "polyak": baselines.polyak(problem, sign * optimum, 1.0),
        "diminishing": baselines.diminishing(problem, 2.0),
        "admm": baselines.admm(problem, problems.binary_step, 0.2),
    }
    found = [sign * bound for bound in islice(runs[method], 200)]
    assert found[0] > 1.5 * optimum
    assert optimum - 1e-9 <= min(found) <= 1.01 * optimum


def test_the_admm_step_of_a_unit_follows_its_target():
    problem, proximal = problems.load(Settings(quick=True), "pv-22")
    penalties, target_mw = np.full(problem.rhs.size, 1e4), 2.0
    usage_mw = proximal(problem.blocks[0], -penalties * target_mw, penalties)
    assert usage_mw == pytest.approx(target_mw, abs=0.15)


def test_rounds_are_counted_on_the_best_bound_so_far():
    row = summary([120.0, 100.5, 110.0, 100.2], best=100.0, sign=-1)
    assert row["rounds_to_1_percent"] == 2
    assert np.isnan(row["rounds_to_0.1_percent"])
    assert row["error_percent"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("line", "objective"),
    [
        ("2   -263.2960   -261.2000   0.796%   2.0960", -261.2),
        ("2 B -263.2960  inf  inf%  inf", None),
    ],
)
def test_the_closing_table_of_fwph_is_read(line, objective):
    output = f"[ 17.01] Statistics at termination\n[ 17.01] Iter. Best Bound\n[ 17.01] {line}\n"
    assert bounds._read_fwph(output) == {"bound": -263.296, "objective": objective}


def test_a_missing_peer_is_skipped_with_the_reason(monkeypatch, tmp_path):
    monkeypatch.setattr(installs, "installed_version", {"pyscipopt": "5.2.1"}.get)
    study = Study(Settings(), Journal(tmp_path, {}))
    assert installs.versions(study, "GCG") is None
    assert study.notes[0].startswith("GCG is skipped: it needs pygcgopt;")
