"""Conversion to and from SymPy, which is imported only here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from sphmaj._checks import finite_array
from sphmaj.algebra.terms import Terms, check_degree
from sphmaj.polynomial.names import check_names, natural_order


def terms_from_sympy(
    expression: Any, variables: Sequence[Any] | None
) -> tuple[Terms, tuple[str, ...] | None]:
    if isinstance(expression, sympy.Poly):
        variables = expression.gens if variables is None else variables
        expression = expression.as_expr()
    if not isinstance(expression, sympy.Expr):  # never sympify: that would evaluate text
        raise TypeError(
            f"expression must be a SymPy expression, got {type(expression).__name__}; "
            "use Polynomial.parse for text"
        )
    if variables is None:
        names = natural_order(map(str, expression.free_symbols))
    else:
        names = check_names([str(variable) for variable in variables])
    index, dim = {name: i for i, name in enumerate(names)}, max(len(names), 1)

    def number(node: Any) -> float:
        if not (node.is_extended_real and node.is_finite):
            raise ValueError(f"expression has the coefficient {node}, which is not finite and real")
        return float(finite_array("a coefficient", float(node)))

    # Our own expansion, since SymPy's has no size limit.
    def convert(node: Any) -> Terms:
        if node.is_number:
            return Terms.constant(number(node), dim)
        if node.is_Symbol and str(node) in index:
            return Terms.from_tuples(np.array([[index[str(node)]]]), np.ones(1), dim)
        if node.is_Add:
            return Terms.join([convert(part) for part in node.args]).collected()
        if node.is_Mul:
            product = convert(node.args[0])
            for factor in node.args[1:]:
                product = product.times(convert(factor))
            return product
        if node.is_Pow and node.exp.is_number and (power := number(node.exp)) == abs(int(power)):
            check_degree(int(power))
            return convert(node.base).power(int(power))
        raise ValueError(f"expression is not a polynomial in the given variables: it has {node}")

    return convert(expression), names or None


def terms_to_sympy(terms: Terms, names: Sequence[str]) -> Any:
    factors = [
        sympy.Symbol(names[variable]) ** power
        for variable, power in zip(terms.variables.tolist(), terms.powers.tolist(), strict=True)
    ]
    bounds = zip(terms.offsets[:-1], terms.offsets[1:], terms.coefficients.tolist(), strict=True)
    return sympy.Add(
        *(
            sympy.Mul(
                int(value) if value == int(value) and abs(value) < 2**53 else value, *factors[a:b]
            )
            for a, b, value in bounds
        )
    )
