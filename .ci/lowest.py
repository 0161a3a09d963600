"""Print the lowest versions that pyproject.toml allows, for pip. Arguments name extras to add."""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def lowest(text: str) -> str:
    """A requirement without a floor, such as one of data alone, stays as it is."""
    wanted = Requirement(text)
    floors = [own.version for own in wanted.specifier if own.operator in (">=", "~=")]
    for floor in floors:
        wanted.specifier &= f"=={floor}"
    return str(wanted)


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [own for name in sys.argv[1:] for own in project["optional-dependencies"][name]]
    print(*map(lowest, [*project["dependencies"], *extras]), sep="\n")
