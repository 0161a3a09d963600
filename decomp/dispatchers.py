"""The numba dispatchers behind a kernel, with less to compile and to load than the usual ones."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from decomp.kernel_cache import KernelCache

# What `_SourceLibrary` replaces. With a numba that has other names, compiling only takes longer.
_STAGES = ("_optimize_final_module", "_finalize_final_module")


def entry(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """For calls from Python. Its cache holds the code of all its callees too."""
    dispatcher = numba.njit(**settings)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def callee(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    """For calls from kernels, which need no conversion of Python's objects and no cache."""
    pipeline = _CalleeCompiler if all(hasattr(JITCodeLibrary, own) for own in _STAGES) else Compiler
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=pipeline, **settings)(function)
    template_for = dispatcher.get_call_template
    # Each constant argument would otherwise get a compilation of its own.
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(_general, arguments)), keywords
    )
    return dispatcher


def _general(argument: Any) -> Any:
    numbers = (numba.types.IntegerLiteral, numba.types.BooleanLiteral)
    return numba.types.unliteral(argument) if isinstance(argument, numbers) else argument


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _SourceLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _SourceLibrary(JITCodeLibrary):
    """Code that is only ever linked into callers, which optimise it and make its machine code."""

    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unloaded:
    """numba's code generator, for code that has no address at which to note its environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass
