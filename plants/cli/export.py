"""``p2h export``."""

from pathlib import Path
from typing import Annotated

import typer

from plants.cli import options, terminal
from plants.cli.supervisor import supervised
from plants.errors import InputError
from plants.files import check_writable
from plants.methods.milp.options import MilpOptions


def export(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    file: Annotated[Path, typer.Argument(metavar="FILE.mps", help="The model to write.")],
    flow_planes: options.FlowPlanes = MilpOptions.flow_planes,
    temperature_planes: options.TemperaturePlanes = MilpOptions.temperature_planes,
    hto_planes: options.HtoPlanes = MilpOptions.hto_planes,
) -> None:
    """Write the monolithic MILP, with a .dec file of its blocks beside it."""
    import decomp
    from plants.methods.milp.plant import MilpPlant

    milp = options.planes(flow_planes, temperature_planes, hto_planes)
    with supervised() as command:
        if file.suffix != ".mps":
            raise InputError(f"{file}: the name must end in .mps")
        check_writable(file.parent)
        problem = command.run(
            lambda: MilpPlant(options.load(case, None, quiet=False), milp, "highs").problem
        )
        file.parent.mkdir(parents=True, exist_ok=True)
        decomp.write(problem, file)
    terminal.show({"wrote": f"{file} and {file.with_suffix('.dec')}"})
