"""Which peers can run here."""

from experiments.framework.provenance import installed_version
from experiments.framework.study import Study

_DISTRIBUTIONS = {
    "PyPSA": ("pypsa", "linopy"),
    "GCG": ("pygcgopt", "pyscipopt"),
    "FWPH": ("mpi-sppy", "mpi4py", "mip"),
}


def versions(study: Study, peer: str) -> str | None:
    """A peer's packages with their versions; or ``None``, after noting why it is skipped."""
    found = {name: installed_version(name) for name in _DISTRIBUTIONS[peer]}
    if missing := [name for name, version in found.items() if version is None]:
        study.note(f'{peer} is skipped: it needs {", ".join(missing)}; pip install -e ".[peers]"')
        return None
    return ", ".join(f"{name} {version}" for name, version in found.items())
