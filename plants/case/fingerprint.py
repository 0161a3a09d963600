"""The fingerprint by which a checkpoint knows its case. It must never change for a given case."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass

import numpy as np

from plants.case.case import Case

# The names that stored checkpoints hashed, of classes and fields that are called otherwise now.
_STORED_NAMES = {
    "PressurisedPem": "AguadoPem",
    "ConverterPem": "GabrielliElectrolyzer",
    "PemFuelCell": "GabrielliFuelCell",
    "NickelAlkaline": "SilvaAlkaline",
    "NafionPem": "SilvaPem",
    "Site.sales": "",
    "Site.share": "",
    "Sales.price_per_nm3": "hydrogen_price_per_nm3",
    "Sales.limit_nm3_h": "sales_limit_nm3_h",
    "RenewableShare.least": "min_renewable_share",
}


def digest(case: Case) -> str:
    """Of all that a schedule depends on. Defaults are left out, so that new keys change nothing."""
    found = hashlib.sha256()
    for unit in case.units:
        name = _STORED_NAMES.get(type(unit).__name__, type(unit).__name__)
        found.update((name + unit.model_dump_json(exclude_defaults=True)).encode())
    arrays = case.horizon.edges_s, case.ambient_c, case.in_outage, *(case.pins or ())
    for piece in _pieces((*arrays, case.site, case.final_value)):
        found.update(piece)
    return found.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        for field in fields(value):
            own = getattr(value, field.name)
            if field.compare and (isinstance(own, np.ndarray) or own != field.default):
                yield _STORED_NAMES.get(f"{type(value).__name__}.{field.name}", field.name).encode()
                yield from _pieces(own)
    elif isinstance(value, tuple):
        for part in value:
            yield from _pieces(part)
    elif isinstance(value, str | None):
        yield repr(value).encode()
    else:
        yield np.ascontiguousarray(value, dtype="<f8").tobytes()
