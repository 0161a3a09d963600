"""Compile numeric kernels with numba, with a disk cache that cannot go stale or do harm."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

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
        return cast(Function, _Kernel(function, settings))

    return decorate


class _Kernel:
    """Compiled in one way for calls from Python, and in a cheaper one for other kernels.

    Neither is set up before its first use. In all else it is numba's dispatcher.
    """

    def __init__(self, function: Callable[..., Any], settings: dict[str, Any]) -> None:
        self._function, self._settings = function, settings
        update_wrapper(self, function)

    @cached_property
    def _entry(self) -> Any:
        from decomp.dispatchers import entry

        return entry(self._function, self._settings)

    @cached_property
    def _callee(self) -> Any:
        from decomp.dispatchers import callee

        return callee(self._function, self._settings)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._entry(*arguments, **keywords)

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else self._entry.__get__(instance, owner)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._entry, name)

    def __reduce__(self) -> Any:
        return self._entry.__reduce__()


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
