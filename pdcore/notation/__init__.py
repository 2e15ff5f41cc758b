"""The notation: formulas on flat vectors that run in NumPy as they stand, and compile to fused kernels.

A formula is traced (graph, values, memory, calls, tracing), its graph is scheduled into loops and calls
(schedule), and that is written as Numba source (writer, kernels). `scheme` runs a method's formulas either way.
"""

from pdcore.notation.control import backtrack, rule, stop
from pdcore.notation.memory import replaced
from pdcore.notation.oracles import FunctionOracle, OperatorOracle, Oracles, joint_prox
from pdcore.notation.scheme import Formulas, Scheme, State, Stepper
from pdcore.notation.values import Value, norm, square

__all__ = [
    "Formulas",
    "FunctionOracle",
    "OperatorOracle",
    "Oracles",
    "Scheme",
    "State",
    "Stepper",
    "Value",
    "backtrack",
    "joint_prox",
    "norm",
    "replaced",
    "rule",
    "square",
    "stop",
]
