"""``p2h fit``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from plants.cli import terminal
from plants.cli.supervisor import supervised
from plants.files import check_writable


class FitCommand(TyperCommand):
    """Every log after ``--test`` is a test, so that a shell's pattern never adds one to the fit."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        marked, testing = list[str](), False
        for last, own in zip(["", *arguments], arguments, strict=False):
            if testing and not own.startswith("-") and last not in ("--test", "--out"):
                marked.append("--test")
            marked.append(own)
            testing |= own.partition("=")[0] == "--test"
        return super().parse_args(context, marked)


def fit(
    spec: Annotated[Path, typer.Argument(help="What is known of the unit, and the logs' columns.")],
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="The logs to fit to.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For unit.toml, fit.json and fit.html.")],
    test: Annotated[
        list[Path] | None, typer.Option(metavar="LOG...", help="Logs that are only predicted.")
    ] = None,
) -> None:
    """Fit a unit's voltage, heat and HTO to its operating logs."""
    from plants.fitting import files
    from plants.fitting.fit import fit as fit_unit

    with supervised() as command:
        check_writable(out)
        found = command.run(lambda: fit_unit(spec, logs, test or []))
        files.write_fit(found, out)
    scores = [*found.fitted, *found.tested]
    terminal.show_notes(
        (*(f"{own.log.file}: {n}" for own in scores for n in own.notes), *found.notes)
    )
    terminal.show({"fitted": ", ".join(found.errors) or "nothing"})
    terminal.show({"unknown": ", ".join(found.undetermined)})
    units = {"voltage_rms_mv": "mV", "temperature_rms_k": "K", "hto_rms_points": "points of HTO"}
    for own in scores:
        told = [
            f"{own.errors[k]:.3g} {unit}" for k, unit in units.items() if own.errors[k] is not None
        ]
        label = "test" if own in found.tested else "fit"
        terminal.show({label: f"{own.log.file}: RMS errors of {', '.join(told) or 'nothing'}"})
    if found.hto_margin_points is not None:
        terminal.show({"margin": f"{found.hto_margin_points:g} points of HTO are advised"})
    terminal.show({"wrote": str(out / "unit.toml"), "plots": str(out / "fit.html")})
