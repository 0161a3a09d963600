"""The state of a run as plain data, and that as an archive of JSON and arrays with no pickles.

A class takes part by naming in ``_remembered`` the attributes that change as the run goes.
"""

import io
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np


def snapshot(owner: Any) -> dict[str, Any]:
    """It shares its arrays with the owner."""
    values = {name: getattr(owner, name) for name in _remembered(owner)}
    return {name: snapshot(own) if _remembered(own) else own for name, own in values.items()}


def restore(owner: Any, saved: dict[str, Any]) -> None:
    for name in _remembered(owner):
        if _remembered(own := getattr(owner, name)):
            restore(own, saved[name])
        else:
            setattr(owner, name, saved[name])


def _remembered(owner: Any) -> tuple[str, ...]:
    return getattr(owner, "_remembered", ())


def archive(content: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, dict):
            return {"pairs": [[encoded(key), encoded(own)] for key, own in value.items()]}
        if isinstance(value, tuple):
            kind = [type(value).__module__, type(value).__name__]
            return {"tuple": [encoded(own) for own in value], "kind": kind}
        if isinstance(value, list):
            return [encoded(own) for own in value]
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(encoded(content)).encode()
    np.savez(file := io.BytesIO(), content=np.frombuffer(text, np.uint8), **arrays)
    return file.getvalue()


def read_archive(path: Path) -> Any:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:

        def decoded(value: dict[str, Any]) -> Any:
            if "array" in value:
                return arrays[value["array"]]
            if "pairs" in value:
                return dict(value["pairs"])
            module, name = value["kind"]
            if not module.startswith("plants."):
                return tuple(value["tuple"])
            # This makes a named tuple, or fails. It runs no code that the file could choose.
            return tuple.__new__(vars(sys.modules[module])[name], value["tuple"])

        return json.loads(arrays["content"].tobytes(), object_hook=decoded)
