"""Decomposition of block problems with linking rows, by SDM-GS-ALM. See docs/decomp.md."""

from decomp.branching.node import Charges, Node
from decomp.checkpoint import Checkpoint, CheckpointError
from decomp.cluster.executor import RayExecutor
from decomp.coordinator import solve
from decomp.executors import Executor, ExecutorError, SerialExecutor, ThreadExecutor
from decomp.jit import kernel
from decomp.linear import linear_prices
from decomp.milp.block import MilpBlock
from decomp.milp.files import read, write
from decomp.milp.monolithic import solve_monolithic
from decomp.milp.solvers import SolverError
from decomp.options import Options
from decomp.problem import Block, BlockError, Hints, Plan, Problem, Start
from decomp.recovery.relaxation import Relaxation
from decomp.result import Iteration, Result, Status, relative_gap
from decomp.stages.extensive import solve_extensive
from decomp.stages.hedging import Hedging
from decomp.stages.problem import Scenario, TwoStage
from decomp.stages.rounds import Relaxed
from decomp.stopping import Cancelled, stop_requests

__all__ = [
    "Block",
    "BlockError",
    "Cancelled",
    "Charges",
    "Checkpoint",
    "CheckpointError",
    "Executor",
    "ExecutorError",
    "Hedging",
    "Hints",
    "Iteration",
    "MilpBlock",
    "Node",
    "Options",
    "Plan",
    "Problem",
    "RayExecutor",
    "Relaxation",
    "Relaxed",
    "Result",
    "Scenario",
    "SerialExecutor",
    "SolverError",
    "Start",
    "Status",
    "ThreadExecutor",
    "TwoStage",
    "kernel",
    "linear_prices",
    "read",
    "relative_gap",
    "solve",
    "solve_extensive",
    "solve_monolithic",
    "stop_requests",
    "write",
]
