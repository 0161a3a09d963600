"""Compile numeric kernels with numba, with a disk cache that cannot go stale."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(
    *, inline: bool = False, allocates: bool = False, reorder: bool = False
) -> Callable[[Function], Function]:
    """Decorate a function as a cached numba kernel that releases the GIL.

    Args:
        inline: Merge the kernel into its callers.
        allocates: The kernel creates arrays. Others skip reference counting, which would
            otherwise cost more than the arithmetic of a small kernel.
        reorder: Let sums be reordered, so that they vectorise. Use it only in code that is merged
            into a kernel called from Python: numba optimises other callees once more when it
            caches them, so a first run and later ones would round differently.
    """
    import numba

    settings = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reorder else False,
        "forceinline": inline,
        "no_cfunc_wrapper": True,
        "_nrt": allocates,
    }

    def decorate(function: Function) -> Function:
        # numba names the cache file after the function, and only watches its own source file.
        function.__qualname__ += "_" + _source_digest(function.__module__)
        try:
            return numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # no writable cache folder
            return numba.njit(**settings)(function)

    return decorate


@cache
def _source_digest(module_name: str) -> str:
    """Digest of a module, the modules of its package that it draws on, and these settings."""
    package = module_name.partition(".")[0]
    found, waiting = {module_name, __name__}, [module_name]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            is_module = isinstance(value, ModuleType)
            name = str(getattr(value, "__name__" if is_module else "__module__", ""))
            if name.startswith(package + ".") and name not in found:
                found.add(name)
                waiting.append(name)
    files = [getattr(sys.modules[name], "__file__", None) for name in sorted(found)]
    sources = [Path(file).read_bytes() for file in files if file and Path(file).is_file()]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]
