"""What sensitivities need from a CasADi model beyond a Problem: its `function` of x and `p`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.extras import import_extra
from cutesolve_linalg.arrays import Sparse, Vector


def is_model(problem: Any) -> bool:
    return type(getattr(problem, "function", None)).__module__.startswith("casadi")


def by_parameters(problem: Any, x: Vector, y: Vector, p: Any) -> tuple[Sparse, Vector]:
    """The derivatives by p of the Lagrangian's gradient and the rows, and of the Lagrangian."""
    casadi, model = import_extra("casadi", "casadi", "sensitivity"), problem.function
    kind, symbols = (
        (casadi.SX, model.sx_in()) if model.is_a("SXFunction") else (casadi.MX, model.mx_in())
    )
    f, g = model.call(symbols, True, False)
    weights = kind.sym("y", len(y))
    lagrangian = f + casadi.dot(weights, g)
    try:
        conditions = casadi.vertcat(casadi.gradient(lagrangian, symbols[0]), g)
        outputs = casadi.jacobian(conditions, symbols[1]), casadi.gradient(lagrangian, symbols[1])
        forces, slope = casadi.Function("by_p", [*symbols, weights], outputs)(x, p, y)
    except RuntimeError as error:
        raise InputError(f"CasADi cannot differentiate the model by p: {error}") from None
    return sp.csc_array(forces.sparse()), np.array(slope).ravel()


def weighted_residuals(problem: Any, x: Vector, p: Any) -> tuple[Vector, Sparse] | None:
    """r and its Jacobian, if the objective is r @ r and a constant."""
    casadi = import_extra("casadi", "casadi", "covariance")
    try:
        model = problem.function.expand()
    except RuntimeError:
        return None
    symbols = model.sx_in()
    waiting, residuals = [(model.call(symbols)[0], 1.0)], []
    while waiting:
        term, weight = waiting.pop()
        operands = [term.dep(k) for k in range(term.n_dep())]
        constants = [float(each) for each in operands if each.is_constant()]
        varying = [each for each in operands if not each.is_constant()]
        is_product = term.is_op(casadi.OP_MUL)
        if term.is_op(casadi.OP_ADD):
            waiting += [(each, weight) for each in varying]
        elif term.is_op(casadi.OP_SQ) or (is_product and casadi.is_equal(*operands)):
            residuals.append(np.sqrt(weight) * operands[0])
        elif term.is_op(casadi.OP_TWICE):
            waiting.append((operands[0], 2 * weight))
        elif is_product and constants and constants[0] > 0:
            waiting.append((varying[0], weight * constants[0]))
        elif term.is_op(casadi.OP_DIV) and operands[1].is_constant() and constants[0] > 0:
            waiting.append((varying[0], weight / constants[0]))
        else:
            return None
    r = casadi.vertcat(*residuals)
    values, jacobian = casadi.Function("fit", symbols, [r, casadi.jacobian(r, symbols[0])])(x, p)
    return np.array(values).ravel(), sp.csr_array(jacobian.sparse())
