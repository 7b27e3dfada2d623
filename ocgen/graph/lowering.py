"""From SymPy expressions to graph nodes.

The walk keeps its own stack and visits a shared subtree once, so depth costs no recursion and
sharing no time. SymPy's `free_symbols`, `subs` and `str` do neither, and are not used here.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanFunction
from sympy.matrices.expressions.matexpr import MatrixElement

from ocgen.errors import ModelError
from ocgen.graph.composites import COMPOSITES, IMPULSE
from ocgen.graph.exponentials import stable_form
from ocgen.graph.nodes import ONE, ZERO, Graph, Node
from ocgen.graph.operations import OPERATIONS, Term
from ocgen.graph.pieces import Pieces
from ocgen.graph.quotients import is_exacting, with_divisions
from ocgen.graph.routines import Routine
from ocgen.graph.splines import Table
from ocgen.graph.total_derivatives import Timing

_UNEVALUATED = (sp.Derivative, sp.Sum, sp.Product, sp.Subs, sp.Determinant, sp.Trace)
_JUMPS_AS = {
    **dict.fromkeys(("ceiling", "frac", "Mod", "Rem"), "floor"),
    **dict.fromkeys(("Heaviside", "KroneckerDelta", "SingularityFunction"), "less"),
}


class Opaque(sp.Expr):  # type: ignore[misc]
    """An expression that the model, not this module, gives a meaning to."""

    is_commutative = True
    is_real = True
    is_number = False


class TableCall(sp.Function):  # type: ignore[misc]
    """The base of each table's own SymPy function."""

    spline: Table
    orders: tuple[int, ...]


class RoutineCall(sp.Function):  # type: ignore[misc]
    """The base of the SymPy function for each result of a routine."""

    routine: Routine
    root: Node


class Lowering:
    """Lowers expressions in one context, where `resolve` gives symbols their nodes."""

    def __init__(
        self,
        graph: Graph,
        tables: list[Table],
        resolve: Callable[[Any], Node],
        timing: Timing | None = None,
    ) -> None:
        self.graph, self.tables, self.resolve = graph, tables, resolve
        self._timing = timing or Timing()
        self._nodes: dict[int, Node] = {}
        self._copies: dict[tuple[Routine, tuple[Node, ...]], dict[Node, Node]] = {}
        self._alive: list[Any] = []  # an id is only unique while its object lives

    def __call__(self, expression: Any) -> Node:
        nodes = self._nodes
        stack: list[tuple[Any, tuple[Any, ...] | None]] = [(expression, None)]
        while stack:
            term, children = stack.pop()
            if id(term) in nodes:
                continue
            if children is None:
                children = _children(term, self._timing)
                stack.append((term, children))
                stack.extend((child, None) for child in reversed(children))
            else:
                self._alive.append(term)
                node = stable_form(self.graph, term, lambda part: nodes[id(part)])
                if node is None:
                    node = self._build(term, [nodes[id(child)] for child in children])
                if math.isnan(self.graph.value(node) or 0.0):
                    raise ModelError(
                        f"{brief(term)} is not a real number. Look for a division by zero, the "
                        "root of a negative number, or SymPy's imaginary unit I used as a symbol."
                    )
                nodes[id(term)] = node
        return nodes[id(expression)]

    def _build(self, term: Any, arguments: list[Node]) -> Node:
        graph = self.graph
        if term.is_Add:
            return graph.sum(arguments)
        if term.is_Mul:
            return graph.product(arguments)
        if is_exacting(graph, _operation_of(term), arguments):
            arguments = list(map(self._as_written, term.args, arguments))
        if term.is_Pow:
            if term.base is sp.E:
                return graph.apply("exp", arguments[1])
            return graph.power(*arguments)
        if isinstance(term, RoutineCall):
            copies = self._copies.setdefault((term.routine, tuple(arguments)), {})
            return term.routine.copy(term.root, graph, arguments, copies)
        if not arguments:
            return self.resolve(term) if _is_variable(term) else self._literal(term)
        if isinstance(term, _UNEVALUATED):
            return arguments[0]
        if isinstance(term, BooleanFunction):
            arguments = list(map(self._condition, term.args, arguments))
        if isinstance(term, sp.Piecewise):
            return self._piecewise(term, arguments)
        if isinstance(term, TableCall):
            return self._table(term.spline, term.orders, arguments)
        name = type(term).__name__
        if type(term).__module__.startswith("sympy."):
            if name in COMPOSITES:
                return COMPOSITES[name](*[Term(graph, node) for node in arguments]).node
            if name in OPERATIONS:
                return graph.apply(name, *arguments)
        if all(graph.value(argument) is not None for argument in arguments):
            return self._literal(term)
        if isinstance(term, sp.DiracDelta):
            raise ModelError(IMPULSE)
        raise ModelError(
            f"ocgen cannot compile the function {name!r}. Write it with elementary functions, or "
            "sample it into an ocgen.table."
        )

    def _as_written(self, term: Any, node: Node) -> Node:
        """SymPy has made (x - 1) / 3 into x / 3 - 1 / 3, so the divisor is taken out again."""
        graph, parts = self.graph, [x.as_coeff_Mul(rational=True) for x in sp.Add.make_args(term)]
        divisor = math.lcm(*(factor.q for factor, _ in parts))
        if divisor > 2**53 or all(f.q.bit_count() == 1 for f, rest in parts if rest != 1):
            return with_divisions(graph, node)
        terms = (graph.mul(self(factor * divisor), self(rest)) for factor, rest in parts)
        return graph.apply("quotient", with_divisions(graph, graph.sum(terms)), self(sp.S(divisor)))

    def _table(self, table: Table, orders: tuple[int, ...], arguments: list[Node]) -> Node:
        graph, kinks = self.graph, []
        if isinstance(table, Pieces) and not any(orders) and table.is_polygon:
            # A solution often rests on a corner, and the reformulations know those of Max.
            table, corners = table.as_corners
            for place, turn in corners:
                beyond = graph.apply("max", graph.sub(arguments[0], graph.number(place)), ZERO)
                kinks.append(graph.mul(graph.number(turn), beyond))
        if table not in self.tables:
            self.tables.append(table)
        return graph.sum([graph.lookup(self.tables.index(table), orders, arguments), *kinks])

    def _literal(self, term: Any) -> Node:
        if term is sp.true or term is sp.false:
            return ONE if term else ZERO
        try:
            return self.graph.number(float(term))
        except (TypeError, OverflowError):
            if isinstance(term, sp.Expr) and term.is_number:
                return self.graph.number(math.nan)
        raise ModelError(
            f"ocgen cannot compile the {type(term).__name__} {brief(term)}. Use plain numbers, and "
            "the symbols that the declarations returned."
        )

    def _condition(self, term: Any, node: Node) -> Node:
        """A symbol may stand as a condition: it is true unless it is zero."""
        return self.graph.apply("unequal", node, ZERO) if term.is_Symbol else node

    def _piecewise(self, term: Any, arguments: list[Node]) -> Node:
        values = arguments[::2]
        conditions = list(map(self._condition, (pair.cond for pair in term.args), arguments[1::2]))
        if conditions[-1] != ONE and not _exhaustive(term):
            raise ModelError(
                f"The Piecewise whose last condition is {brief(term.args[-1].cond)} has no "
                "default. End it with (value, True)."
            )
        node = values[-1]
        for value, condition in zip(values[-2::-1], conditions[-2::-1], strict=True):
            node = self.graph.select(condition, value, node)
        return node


def _operation_of(term: Any) -> str:
    """Or one that is like it in where it jumps or ends."""
    if term.is_Relational:
        return "less"
    if term.is_Pow:
        return "sqrt" if term.exp in (sp.S.Half, 0.5) else ""
    name = type(term).__name__
    return _JUMPS_AS.get(name, name)


def _exhaustive(piecewise: Any) -> bool:
    """Whether conditions such as x < 0 and x >= 0 leave no case out."""
    union = sp.Or(*[pair.cond for pair in piecewise.args])
    if not _is_small(union, 200):
        return False
    try:
        return bool(union is sp.true or union.as_set() in (sp.S.Reals, sp.S.UniversalSet))
    except (NotImplementedError, TypeError, ValueError):
        return False


def _is_variable(term: Any) -> bool:
    if isinstance(term, sp.Derivative):
        is_named = isinstance(term.expr, sp.Symbol | sp.Indexed | AppliedUndef)
        return is_named and all(by.is_Symbol and by != term.expr for by in term.variables)
    return isinstance(term, sp.Symbol | AppliedUndef | Opaque | sp.Indexed | MatrixElement)


def _children(term: Any, timing: Timing) -> tuple[Any, ...]:
    if term.is_Mul and any(_cancels(factor, term.args) for factor in term.args):
        return (sp.S.Zero,)
    if term.is_Add or term.is_Mul or term.is_Pow:
        return tuple(term.args)
    if _is_variable(term):
        return ()
    if isinstance(term, sp.Piecewise):
        return tuple(part for pair in term.args for part in pair.args)
    if isinstance(term, sp.Integral):
        raise ModelError(
            f"ocgen does not evaluate {brief(term)}. Use phase.integral for one over time, or "
            ".doit() for one in closed form."
        )
    if isinstance(term, sp.Determinant | sp.Trace):
        matrix = term.arg.doit().as_explicit()
        # The other methods divide by entries, which may be zero.
        return (matrix.trace() if isinstance(term, sp.Trace) else matrix.det("berkowitz"),)
    if isinstance(term, _UNEVALUATED):
        done = timing.work_out(term)
        if done.has(term) or (isinstance(done, type(term)) and not _is_variable(done)):
            remedy = IMPULSE if term.has(sp.sign) else "Write it out explicitly."
            if term.has(sp.re, sp.im):
                remedy = "Create its symbols with real=True."
            raise ModelError(f"SymPy cannot work out {brief(term)}. {remedy}")
        # Lowered too, so that a time with other assumptions than phase.t is not passed over.
        by = (symbol for part in term.atoms(sp.Derivative) for symbol in part.variables)
        return (done, *(symbol for symbol in by if timing.is_lookalike(symbol)))
    return tuple(term.args)


def _cancels(impulse: Any, factors: tuple[Any, ...]) -> bool:
    """x·δ(x) is 0. SymPy leaves such terms in the derivative of a continuous function."""
    if isinstance(impulse, sp.DiracDelta):
        argument, order = impulse.args[0], sum(impulse.args[1:])
    elif isinstance(impulse, sp.Derivative) and isinstance(impulse.expr, sp.sign):
        argument, order = impulse.expr.args[0], impulse.derivative_count - 1
    else:
        return False
    powers = (factor.as_base_exp() for factor in factors)
    return any(base == argument and (power - order).is_positive for base, power in powers)


def _is_small(expression: Any, limit: int) -> bool:
    pending = [expression]
    for _ in range(limit):
        pending.extend(getattr(pending.pop(), "args", ()))
        if not pending:
            return True
    return False


def brief(expression: Any) -> str:
    """An expression as text for a message, in bounded time and length."""
    if isinstance(expression, list | tuple):
        return f"({', '.join(map(brief, expression[:4]))}{', ...' * (len(expression) > 4)})"
    if isinstance(expression, sp.MatrixBase):
        return f"a {expression.rows} by {expression.cols} matrix"
    if not _is_small(expression, 60):
        return f"{type(expression).__name__}(...)"
    text = sp.sstr(expression, full_prec=False)
    return str(text if len(text) <= 100 else text[:97] + "...")
