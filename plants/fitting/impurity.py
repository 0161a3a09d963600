"""Judge the gas analyser, and fit crossover and hold-up to what it read."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from decomp import kernel
from plants.arrays import Array, Mask
from plants.fitting.cell import point_at
from plants.fitting.estimate import Estimate, Parameter, Problem, determined
from plants.fitting.logs import Log, stretches
from plants.units import balances
from plants.units.unit import Unit

# An analyser that reads less is off. Once it is on, it takes some minutes to settle.
_OFF_PERCENT, _SETTLING_MINUTES = 0.02, 15.0
# It is stuck if for hours the load moves by a factor, and the reading by under a share of that.
_WATCHED_MINUTES, _LOAD_FACTOR, _DEAF_SHARE, _SAME_FACTOR = 150.0, 1.5, 0.12, 1.3
# Or if for so long it reads under this share of the fitted model.
_LOW_MINUTES, _LOW_SHARE = 30.0, 0.35
_NOISE_POINTS, _LASTING_MINUTES = 0.005, 20.0


class Analyser:
    """A log's HTO readings, with the flow of a cell model.

    Attributes:
        faulty: Where the analyser was on, but cannot be believed.
    """

    def __init__(self, unit: Unit, log: Log) -> None:
        self.log, self._unit, percent = log, unit, log.hto_percent
        steps, known = np.arange(percent.size), np.isfinite(log.temperature_c)
        celsius = np.interp(steps, steps[known], log.temperature_c[known])
        self._flow_nm3_h = point_at(unit, np.nan_to_num(log.current_a), celsius).hydrogen_nm3_h
        self._on = log.running & (percent > _OFF_PERCENT)
        self.off = log.running & (percent <= _OFF_PERCENT)
        self.faulty = self._stuck()
        # At the top of its range, it only says that there was at least so much.
        top = self._on & (percent >= np.max(percent, where=self._on, initial=0.0) - 1e-9)
        self._capped = top & (3 <= top.sum() < 0.5 * self._on.sum())

    @property
    def trusted(self) -> Mask:
        size = self.log.steps(_SETTLING_MINUTES)
        bad = np.convolve(self.off | self.faulty, np.ones(size + 1))[:-size] > 0
        return self._on & ~bad

    def _stuck(self) -> Mask:
        log, stuck = self.log, np.zeros(self._on.size, bool)
        size, smooth = log.steps(_WATCHED_MINUTES), log.steps(_SETTLING_MINUTES)
        for part in stretches(log.running & ~self.off):
            if (own := np.flatnonzero(self._on[part]) + part.start).size < max(size, 6):
                continue
            load, read = (
                ndimage.uniform_filter1d(np.log(values[own]), smooth)
                for values in (log.current_a, log.hto_percent)
            )
            moved, answered = (
                ndimage.maximum_filter1d(v, size) - ndimage.minimum_filter1d(v, size)
                for v in (load, read)
            )
            deaf = (moved > math.log(_LOAD_FACTOR)) & (answered < _DEAF_SHARE * moved)
            for spell in stretches(deaf):
                off_level = np.abs(np.log(log.hto_percent[own]) - np.median(read[spell]))
                same = off_level < math.log(_SAME_FACTOR)
                for level in stretches(same):
                    stuck[own[level]] |= deaf[level].any()
        return stuck

    def doubt(self, values: Mapping[str, float]) -> bool:
        """Distrust long spells far under the model with these parameters. Says if there are any."""
        log = self.log
        low = self.trusted & (log.hto_percent < _LOW_SHARE * self.predicted_percent(values))
        spells = [own for own in stretches(low) if own.stop - own.start >= log.steps(_LOW_MINUTES)]
        for spell in spells:
            self.faulty[spell] = True
        return bool(spells)

    def predicted_percent(self, values: Mapping[str, float]) -> Array:
        """A free run through each run of the stack, from its first trusted reading."""
        unit, log, trusted = self._unit.model_copy(update=values), self.log, self.trusted
        flushed = balances.hto_flush_per_s(unit, self._flow_nm3_h) * log.step_s / 2
        steady = (
            balances.hto_inflow_percent_per_s(unit, self._flow_nm3_h) * log.step_s / 2 / flushed
        )
        found = np.full(trusted.size, np.nan)
        for run in stretches(log.running):
            if trusted[run].any():
                own = slice(run.start + int(trusted[run].argmax()), run.stop)
                found[own.start] = log.hto_percent[own.start]
                _mix(steady[own], np.exp(-flushed[own]), found[own])
        return found

    def errors_points(self, values: Mapping[str, float]) -> Array:
        """Prediction less reading, in the trusted steps."""
        errors = self.predicted_percent(values) - self.log.hto_percent
        return np.where(self._capped, errors.clip(max=0.0), errors)[self.trusted]

    def notes(self) -> list[str]:
        found, hours = [], self.log.step_s / 3600
        if self.off.any():
            found.append(
                f"the HTO analyser is off for {hours * self.off.sum():.1f} h of production"
            )
        if self.faulty.any():
            found.append(
                f"the HTO analyser is faulty for {hours * self.faulty.sum():.1f} h: it reads about "
                f"{np.median(self.log.hto_percent[self.faulty]):.2f}% whatever the load; those "
                "readings are not used"
            )
        if self._capped.any():
            top = self.log.hto_percent[self._capped][0]
            found.append(
                f"the HTO analyser stays at {top:.4g}%, which is taken for its range's top"
            )
        return found


@kernel()
def _mix(steady: Array, kept: Array, out: Array) -> None:
    """From the middle of each step to that of the next; ``kept`` is over half a step."""
    for step in range(1, out.size):
        edge = steady[step - 1] + kept[step - 1] * (out[step - 1] - steady[step - 1])
        out[step] = steady[step] + kept[step] * (edge - steady[step])


def impurity_parameters(unit: Unit, margin_points: float) -> list[Parameter]:
    """A model without a crossover starts from that of the alkaline unit."""
    usual = Unit.model_fields["crossover_mol_s"].default / Unit.model_fields["rated_mw"].default
    most = (unit.hto_limit_percent - margin_points) / 2 * (1 - 1e-5)
    return [
        Parameter("crossover_mol_s", unit.crossover_mol_s or usual * unit.rated_mw),
        Parameter("crossover_percent_of_oxygen", 0.0, unit.hto_limit_percent / 8, 0.0, most),
        Parameter("oxygen_holdup_mol", unit.oxygen_holdup_mol),
    ]


def fit_impurity(analysers: Sequence[Analyser], parameters: list[Parameter]) -> Estimate:
    def residuals(values: Mapping[str, float]) -> Array:
        return np.concatenate([own.errors_points(values) for own in analysers])

    problem = Problem(residuals, _NOISE_POINTS, analysers[0].log.steps(_LASTING_MINUTES))
    found = Estimate({}, {})
    for _ in range(2):
        if sum(own.trusted.sum() for own in analysers) <= 2 * len(parameters):
            return Estimate({}, {})
        found = determined(problem, parameters)[0]
        if not (found.values and [own for own in analysers if own.doubt(found.values)]):
            break
    return found
