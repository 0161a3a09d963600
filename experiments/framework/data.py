"""Where the outside material is. None of it comes with the project."""

from dataclasses import dataclass
from pathlib import Path

import plants


@dataclass(frozen=True)
class Data:
    """Each part is ``None`` if it is not there.

    Attributes:
        series: The folder of real wind, PV and price series.
        instances: The folder of public block MILPs.
        reference: The folder with ``cases/``, ``data/`` and the independent ``referee``.
    """

    series: Path | None = None
    instances: Path | None = None
    reference: Path | None = None

    @classmethod
    def find(cls, folder: Path) -> "Data":
        """From the reference folder, its ``data`` folder, or a folder of series.

        Raises:
            InputError: It is none of these.
        """
        folder = folder.resolve()
        places = (folder / "data" / "series", folder / "series", folder)
        series = next((place for place in places if any(place.glob("*.csv"))), None)
        if series is None:
            raise plants.InputError(
                f"{folder}: no CSV series here, in series/ or in data/series/; see docs/studies.md"
            )
        instances, reference = series.parent / "instances", series.parent.parent
        parts = (reference / name for name in ("cases", "data/series", "referee"))
        complete = all(part.exists() for part in parts)
        return cls(
            series, instances if instances.is_dir() else None, reference if complete else None
        )

    def files(self) -> list[Path]:
        """The files that a study may read."""
        folders = (self.series, self.instances, self.reference and self.reference / "cases")
        found = [file for folder in folders if folder for file in sorted(folder.iterdir())]
        return [file for file in found if file.is_file()]
