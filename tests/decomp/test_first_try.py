import numpy as np
import pytest

import decomp
from decomp.recovery.default import recover

OPTIONS = {"gap": 0.0, "tolerance": 1e-7, "first_tolerance": 0.05}


def problem():
    random = np.random.default_rng(0)

    def block(costs, usages):
        def price(prices):
            best = (costs + usages @ prices).argmin()
            return decomp.Plan(costs[best], usages[best])

        return price

    usages = random.random((8, 12, 4)) * (np.arange(12) > 0)[:, None]
    blocks = [block(-own.sum(axis=1) * random.uniform(1, 2, 12), own) for own in usages]
    return decomp.Problem(blocks, [1.5] * 4)


@pytest.mark.parametrize("enough", [False, True])
def test_the_bound_goes_on_after_a_first_try_unless_that_is_enough(enough):
    tries = []

    def recovery(relaxation):
        tries.append(relaxation.provisional)
        if enough:
            relaxation.enough()
        return recover(relaxation)

    whole = decomp.solve(problem(), decomp.Options(**OPTIONS | {"first_tolerance": None}))
    found = decomp.solve(problem(), decomp.Options(**OPTIONS), recovery=recovery)
    assert tries == [True, False][: 2 - enough]
    assert (found.bound_stop == "first_tolerance") == enough
    assert (found.bound == pytest.approx(whole.bound, rel=1e-4)) != enough
    assert found.bound <= found.objective


def test_a_run_that_is_resumed_repeats_its_first_try(tmp_path):
    saved, options = decomp.Checkpoint(tmp_path / "run.npz", "key", True), decomp.Options(**OPTIONS)
    first, second = (decomp.solve(problem(), options, checkpoint=saved) for _ in range(2))
    assert (first.bound, first.objective) == (second.bound, second.objective)
    assert first.iterations == second.iterations
