"""Whose code is this: pdflow's, another library's, or the user's?"""

import sys

OURS = ("pdcore.", "flows.", "discretizations.", "lyapunov.", "pdflow.")
_FOREIGN = {*sys.stdlib_module_names, "numpy", "scipy", "numba", "matplotlib", *(name[:-1] for name in OURS)}


def is_foreign(module: object) -> bool:
    """Whether this names a module of Python, of a dependency or of pdflow, and so not one of the user's."""
    return str(module).partition(".")[0] in _FOREIGN


def is_users(thing: object) -> bool:
    """Whether a class or a function is neither foreign nor from an installed package."""
    module = getattr(thing, "__module__", None)
    return not is_foreign(module) and "-packages" not in str(getattr(sys.modules.get(str(module)), "__file__", ""))
