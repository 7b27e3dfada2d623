"""A problem's declaration as LaTeX, for notebooks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from ocgen.graph.symbols import TIME, PhaseValue, is_function_of_time
from ocgen.model.declarations import Declared, Limits, Relation
from ocgen.names import name_of, vector_of

if TYPE_CHECKING:
    from ocgen.model.outline import Outline
    from ocgen.model.phase import Phase

MOST_TERMS = 400  # in one expression, written out as a tree
MOST_LINES = 40  # under one heading
# Letters and digits, after at most a backslash, with at most a subscript: as people write them.
PLAIN_NAME = re.compile(r"[^\W_]+(_[^\W_]+)*|[^\W_]+_\{[^\W_]+\}")
GREEK_NAME = re.compile(r"\\([A-Za-z]+)(?=_|$)")


def typeset(problem: Outline) -> str:
    page = _Typesetter(len(problem._phases) > 1)
    sections: list[tuple[str, list[str]]] = []
    if problem._objective is not None:
        sense, objective = problem._objective
        sections.append(("minimise" if sense > 0 else "maximise", [page.show(objective)]))
    for phase in list(problem._phases.values())[:MOST_LINES]:
        sections.append((f"in {phase.name}", list(page.phase(phase))))
    joint = [page.relation(relation) for relation in problem._relations[: MOST_LINES + 1]]
    sections.append(("subject to", [*joint, *(_link(*link) for link in problem._links)]))
    parameters = problem._parameters.values()
    sections.append(("parameters", [page.variable_range(item) for item in parameters]))
    constants = islice(problem._constants.values(), 5 * MOST_LINES + 1)
    values = [f"{page.show(s)} = {page.show(sp.Float(v))}" for s, v in constants]
    sections.append(("constants", list(_side_by_side(values))))
    signals = [page.show(symbol) for symbol, _ in problem._signals.values()]
    sections.append(("signals", list(_side_by_side(signals))))
    rows = [rf"& \textbf{{{_words(problem.name)}}}"]
    for heading, lines in sections:
        shown = lines if len(lines) <= MOST_LINES else [*lines[:MOST_LINES], r"\vdots"]
        rows += [
            (rf"{_text(heading)} \quad & " if index == 0 else "& ") + line
            for index, line in enumerate(shown)
        ]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


class _Typesetter(LatexPrinter):  # type: ignore[misc]
    def __init__(self, has_several_phases: bool) -> None:
        super().__init__()
        self.has_several_phases = has_several_phases

    def show(self, expression: Any) -> str:
        if next(islice(_nodes(expression), MOST_TERMS, None), None) is None:
            with suppress(RecursionError):
                return str(self.doprint(expression))
        return _text("(an expression too large to show)")

    def phase(self, phase: Phase) -> Iterator[str]:
        for name, rate in phase._rates.items():
            yield rf"\dot{{{self.show(phase._states[name].symbol)}}} = {self.show(rate)}"
        yield from (f"0 = {self.show(residual)}" for residual in phase._residuals)
        yield from map(self.relation, phase._paths)
        variables = [*phase._states.values(), *phase._controls.values()]
        for item in (item for item in variables if item.hold):
            yield rf"{self.show(item.symbol)} \; {_text(f'held on {len(item.hold) - 1} parts')}"
        bounded = [item for item in variables if item.bounds != (None, None)]
        yield from _side_by_side([self.variable_range(item) for item in bounded], 3)
        for kind, end, time in (("t0", "initial", "t_0"), ("tf", "final", "t_f")):
            ranges = [(time, phase._times[kind])]
            ranges += [(f"{self.show(v.symbol)}({time})", getattr(v, end)) for v in variables]
            if kind == "tf":
                ranges.append(("t_f - t_0", phase._times["duration"]))
            given = [self.within(*item) for item in ranges if item[1] != (None, None)]
            yield from _side_by_side(given)

    def variable_range(self, item: Declared) -> str:
        return self.within(self.show(item.symbol), item.bounds)

    def relation(self, relation: Relation) -> str:
        low, high = relation.limits
        if relation.minus is not None:
            low, high = (None if side is None else relation.minus for side in (low, high))
        text = self.within(self.show(relation.expression), (low, high))
        if relation.penalty is not None:
            text += rf"\quad {_text('soft, with weight')} \; {self.show(relation.penalty)}"
        return text

    def within(self, middle: str, limits: Limits) -> str:
        low, high = (None if side is None else self.show(side) for side in limits)
        if low is None:
            return middle if high is None else rf"{middle} \leq {high}"
        if high is None:
            return rf"{middle} \geq {low}"
        return (
            f"{middle} = {low}" if limits[0] == limits[1] else rf"{low} \leq {middle} \leq {high}"
        )

    def _print(self, item: Any, **options: Any) -> Any:
        if isinstance(item, PhaseValue):
            text = self._phase_value(item)
            text = rf"\left({text}\right)" if options.get("exp") else text
        elif is_function_of_time(item):
            text = self._name(name_of(item))
        else:
            return super()._print(item, **options)
        return f"{text}^{{{options['exp']}}}" if options.get("exp") else text

    def _phase_value(self, value: Any) -> str:
        inner = self._print(value.expression)
        if value.kind == "integral":
            inner = rf"\left({inner}\right)" if value.expression.is_Add else inner
            start, end = (self._time(value.phase, kind) for kind in ("t0", "tf"))
            return rf"\int_{{{start}}}^{{{end}}} {inner} \, dt"
        kind = {"initial": "t0", "final": "tf"}.get(value.kind)
        time = self._time(value.phase, kind) if kind else self._print(value.time)
        if value.expression.is_Symbol or is_function_of_time(value.expression):
            return f"{inner}({time})"
        return rf"\left[{inner}\right]_{{t = {time}}}"

    def _time(self, phase: str, kind: str) -> str:
        letter = {"t0": "t_0", "tf": "t_f", "duration": r"\Delta t"}[kind]
        return f"{letter}^{{{_text(phase)}}}" if self.has_several_phases else letter

    def _print_PhaseTime(self, time: Any) -> str:
        return f"{{{self._time(*time.phase_and_kind)}}}"

    def _print_Symbol(self, symbol: Any) -> str:
        return self._name(symbol.name)

    def _print_Float(self, number: Any) -> str:
        digits, _, power = f"{float(number):.7g}".partition("e")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _name(self, name: str) -> str:
        """Only a plain name becomes mathematics; any other is shown as text."""
        if name.endswith("'") and len(name) > 1:
            return rf"\dot{{{self._name(name[:-1])}}}"
        if (vector := vector_of(name)) != name and vector:
            return f"{{{self._name(vector)}}}_{{{name[len(vector) + 1 : -1]}}}"
        plain = GREEK_NAME.sub(r"\1", name, count=1)
        if not PLAIN_NAME.fullmatch(plain):
            return _text(name)
        base, *subscripts = plain.replace("{", "").replace("}", "").split("_")
        stem = base.rstrip("0123456789") or base
        parts = [stem, *filter(None, [base[len(stem) :]]), *subscripts]
        head, *rest = (self._word(part) for part in parts)
        text = f"{head}_{{{','.join(rest)}}}" if rest else head
        return rf"{{\,{text}\,}}" if "mathrm" in head else text  # words in a product stand apart

    def _word(self, word: str) -> str:
        greek = self._deal_with_super_sub(word)
        if len(word) == 1 or word.isdigit() or greek == "\\" + word:
            return str(greek)
        return rf"\mathrm{{{word}}}"


def _nodes(expression: Any) -> Iterator[Any]:
    """Lazily and without recursion: shared subtrees can make the whole walk endless."""
    stack = [expression]
    while stack:
        yield (node := stack.pop())
        stack += node.args


def _link(first: Phase, second: Phase, skipped: frozenset[Any]) -> str:
    names = sorted("time" if item == TIME else item for item in skipped)
    exceptions = f", but for {', '.join(names)}" if names else ""
    return _text(f"{second.name} starts where {first.name} ends{exceptions}")


def _side_by_side(items: list[str], count: int = 5) -> Iterator[str]:
    for first in range(0, len(items), count):
        yield r", \quad ".join(items[first : first + count])


def _words(text: str) -> str:
    """MathJax, KaTeX and LaTeX disagree on escapes in text, so special characters are left out."""
    return "".join(c if c.isalnum() or c in ",.()-" else " " for c in text)


def _text(text: str) -> str:
    return rf"\text{{{_words(text)}}}"
