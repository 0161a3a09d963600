"""Decomposition of block problems with linking rows, by SDM-GS-ALM. See docs/decomp.md."""

from decomp.coordinator import solve
from decomp.executors import Executor, SerialExecutor, ThreadExecutor
from decomp.jit import kernel
from decomp.options import Options
from decomp.problem import Block, BlockError, Plan, Problem
from decomp.ray_executor import ExecutorError, RayExecutor
from decomp.recovery import Relaxation
from decomp.result import Iteration, Result, Status, relative_gap

__all__ = [
    "Block",
    "BlockError",
    "Executor",
    "ExecutorError",
    "Iteration",
    "Options",
    "Plan",
    "Problem",
    "RayExecutor",
    "Relaxation",
    "Result",
    "SerialExecutor",
    "Status",
    "ThreadExecutor",
    "kernel",
    "relative_gap",
    "solve",
]
