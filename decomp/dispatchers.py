"""The numba dispatchers behind a kernel, with less to compile and to load than the usual ones."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def entry(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """For calls from Python. Its cache holds the code of all its callees too."""
    dispatcher = numba.njit(**settings)(function)
    with contextlib.suppress(RuntimeError):  # no writable cache folder
        dispatcher._cache = _Cache(function)
    return dispatcher


def callee(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """For calls from kernels, which need no conversion of Python's objects and no cache."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **settings)(function)
    template_for = dispatcher.get_call_template
    # Each constant argument would otherwise get a compilation of its own.
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(_general, arguments)), keywords
    )
    return dispatcher


def _general(argument: Any) -> Any:
    numbers = (numba.types.IntegerLiteral, numba.types.BooleanLiteral)
    return numba.types.unliteral(argument) if isinstance(argument, numbers) else argument


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing all that numba can compile, which takes half a second."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
