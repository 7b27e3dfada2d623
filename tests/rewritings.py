"""A problem, declared again in other words. Units and offsets are constants, so one build serves
any number of them."""

import numpy as np
import sympy as sp

import ocgen
from ocgen.graph.symbols import TIME, PhaseTime, PhaseValue, Rate, is_function_of_time
from ocgen.model.phase import rate_of

KINDS = ("units", "renamed", "reordered", "split", "constraints", "piecewise", "passed")
OPEN = None, None
SAMPLES = 33  # of a guess that is resampled


class Rewritten:
    """`kinds` has the wanted ones that apply. A variable is zero + unit · the plain one."""

    def __init__(self, plain, wanted, random):
        self.plain, self.problem = plain, ocgen.Problem(plain.name)
        phases = list(plain._phases.values())
        self._splittable = [phase.name for phase in phases if self._can_split(phase)]
        variables = [v for p in phases for v in (p._states | p._controls).values()]
        symbols = [v.symbol for v in variables] + [own for own, _ in plain._signals.values()]
        # SymPy's functions of time have derivatives that no substitution reaches.
        is_plain = not any(map(is_function_of_time, symbols))
        applies = {"units": is_plain, "renamed": is_plain, "reordered": len(phases) > 1}
        applies |= {"split": self._splittable, "passed": plain._constants}
        self.kinds = {kind for kind in wanted if applies.get(kind, True)}
        self._split = random.choice(self._splittable) if "split" in self.kinds else None
        self._cut = random.uniform(0.2, 0.8)
        self._factor = next(filter(self._binds, (-1, 1.25, 1))) if "passed" in self.kinds else 1
        self.guess = plain.nlp().solution(plain.nlp().x0)
        self.knobs, self.names, self._symbols, self._memo = {}, {}, {}, {}
        self.parts = {}  # the name of each plain phase -> the phases that it has become
        self._declare(phases, variables)

    def _binds(self, factor):
        """Whether the problem can be declared with its constants times this."""
        constants = {name: factor * value for name, (_, value) in self.plain._constants.items()}
        try:
            return np.isfinite(self.plain.nlp(constants=constants).x0).all()
        except ocgen.ModelError:
            return False

    def _can_split(self, phase):
        is_held = any(control.hold for control in phase._controls.values())
        terms = [self.plain._objective[1]] if self.plain._objective else []
        terms += [
            t for r in self.plain._relations for t in (r.expression, r.minus) if t is not None
        ]
        taken = (value for term in terms for value in term.atoms(PhaseValue))
        return not (is_held or phase._control_rates or any(v.kind == "at" for v in taken))

    def _knob(self, name, value):
        if name not in self.knobs:
            self.knobs[name] = self.problem.constant(name, value)
        return self.knobs[name]

    def _unit(self, name):
        return self._knob(f"unit {name}", 1.0) if "units" in self.kinds else sp.S.One

    def _zero(self, name):
        return self._knob(f"zero {name}", 0.0) if "units" in self.kinds else sp.S.Zero

    def _dressed(self, name, value, phase=None, has_zero=True):
        if value is None or value in (sp.oo, -sp.oo):
            return value
        return self._zero(name) * int(has_zero) + self._unit(name) * self._read(sp.S(value), phase)

    def _read(self, term, phase=None):
        """A plain expression, in the new symbols."""
        if term is None or not isinstance(term, sp.Basic):
            return term
        if (id(term), phase) not in self._memo:
            self._memo[id(term), phase] = term, self._translated(term, phase)
        return self._memo[id(term), phase][1]

    def _translated(self, term, phase):
        pace = self._unit("t")
        if isinstance(term, PhaseValue):
            return self._taken(term)
        if isinstance(term, PhaseTime):
            name, kind = term.phase_and_kind
            first, last = self.parts[name][0], self.parts[name][-1]
            if kind == "duration":
                return sum(part.duration for part in self.parts[name]) / pace
            return ((first.t0 if kind == "t0" else last.tf) - self._zero("t")) / pace
        if isinstance(term, Rate):
            name = term.name[:-1]
            return phase.rate(self._symbols[name]) * pace / self._unit(name)
        if term == TIME:
            return (TIME - self._zero("t")) / pace
        if term.is_Symbol or isinstance(term, sp.Indexed):
            if term.name not in self._symbols:
                return term
            return (self._symbols[term.name] - self._zero(term.name)) / self._unit(term.name)
        if isinstance(term, sp.Derivative) and "units" in self.kinds:
            return pace**term.derivative_count * sp.Derivative(
                self._read(term.expr, phase), *term.variable_count
            )
        arguments = [self._read(argument, phase) for argument in term.args]
        if "piecewise" in self.kinds and isinstance(term, sp.Abs):
            return sp.Piecewise((arguments[0], arguments[0] >= 0), (-arguments[0], True))
        return term if arguments == list(term.args) else term.func(*arguments)

    def _taken(self, value):
        parts = self.parts[value.phase]
        if value.kind == "integral":
            total = sum(part.integral(self._read(value.expression, part)) for part in parts)
            return total / self._unit("t")
        part = parts[-1 if value.kind == "final" else 0]
        inner = self._read(value.expression, part)
        if value.kind == "at":
            return part.at(inner, self._dressed("t", value.time))
        return getattr(part, value.kind)(inner)

    def _declare(self, phases, variables):
        plain, problem = self.plain, self.problem
        for symbol, value in plain._constants.values():
            problem.constant(symbol, self._factor * value)
        for symbol, data in plain._signals.values():
            problem.signal(symbol, data.grid, data.values, interpolation=data.interpolation)
        for own in (*plain._parameters.values(), *variables):
            new = sp.Symbol(f"my {own.name}", real=True) if "renamed" in self.kinds else own.symbol
            self.names[own.name] = ocgen.names.name_of(new)
            if not is_function_of_time(new):
                self._symbols[own.name] = new
        for phase in phases[:: -1 if "reordered" in self.kinds else 1]:
            self._add_phases(phase)
        for own in plain._parameters.values():
            guess = self._dressed(own.name, own.guess[0]) if own.guess else None
            bounds = tuple(self._dressed(own.name, side) for side in own.bounds)
            problem.parameter(self._symbols[own.name], bounds=bounds, guess=guess)
        for phase in phases:
            for number, part in enumerate(self.parts[phase.name]):
                self._fill(phase, part, number)
        for first, second, skip in plain._links:
            skipped = [item if item == TIME else self.names[item] for item in skip]
            problem.link(self.parts[first.name][-1], self.parts[second.name][0], skip=skipped)
        for relation in plain._relations:
            self._constrain(problem, relation, None)
        if plain._objective:
            sense, objective = plain._objective
            (problem.minimize if sense > 0 else problem.maximize)(self._dressed("J", objective))

    def _add_phases(self, phase):
        name = f"my {phase.name}" if "renamed" in self.kinds else phase.name
        guessed = self.guess.phases[phase.name].t[[0, -1]]
        # A limit that is a time of another phase waits until that is declared.
        is_late = {
            kind: any(side is not None and side.has(PhaseTime, PhaseValue) for side in limits)
            or any(s.name in self._symbols for x in limits if x is not None for s in x.free_symbols)
            for kind, limits in phase._times.items()
        }
        times = {
            kind: tuple(self._dressed("t", side, has_zero=kind != "duration") for side in limits)
            for kind, limits in phase._times.items()
            if not is_late[kind]
        }
        late = {kind: phase._times[kind] for kind in is_late if is_late[kind]}
        hint = [self._dressed("t", time) for time in guessed]
        if phase.name != self._split:
            hint = hint if phase._time_guess or late else None
            parts = [self.problem.phase(name, **times, time_guess=hint, mesh=phase._mesh)]
        else:
            middle = hint[0] + self._cut * (hint[1] - hint[0])
            parts = [
                self.problem.phase(f"{name} a", t0=times.get("t0"), time_guess=(hint[0], middle)),
                self.problem.phase(f"{name} b", tf=times.get("tf"), time_guess=(middle, hint[1])),
            ]
            if self.plain.compile()._description.has_fixed_times(
                list(self.plain._phases).index(phase.name)
            ):
                for part, ends in zip(parts, ((hint[0], middle), (middle, hint[1])), strict=True):
                    part._times |= {"t0": (ends[0],) * 2, "tf": (ends[1],) * 2}
                late = {}
            else:
                late["duration"] = phase._times["duration"]
                late["share"] = OPEN
        self.parts[phase.name], self._memo[phase.name] = parts, late

    def _fill(self, phase, part, number):
        parts = self.parts[phase.name]
        is_first, is_last = number == 0, number == len(parts) - 1
        for role, variables in (("state", phase._states), ("control", phase._controls)):
            for own in variables.values():
                self._add_variable(phase, part, role, own, (is_first, is_last))
        for name, rate in phase._rates.items():
            pace = self._unit(name) / self._unit("t")
            part.dynamics({self.names[name]: pace * self._read(rate, part)})
        for symbol, name in phase._control_rates.items():
            assert symbol == rate_of(phase._controls[name].symbol)
            part.rate(self.names[name])
        if phase._residuals:
            part.implicit_dynamics([self._read(residual, part) for residual in phase._residuals])
        for relation in phase._paths:
            self._constrain(part, relation, part)
        if not is_first:
            self.problem.link(parts[0], part)
        for kind, limits in self._memo[phase.name].items() if is_last else ():
            if kind == "share":
                total = parts[0].duration + part.duration
                self.problem.subject_to(sp.Eq(parts[0].duration, self._cut * total))
            elif limits != OPEN:
                low, high = map(self._read, limits)
                self.problem.subject_to((low, self._read(getattr(phase, kind)), high))

    def _add_variable(self, phase, part, role, own, ends):
        symbol = self._symbols.get(own.name, own.symbol)
        details = {"hold": own.hold} if own.hold else {}
        for key, is_here in zip(("initial", "final"), ends, strict=True):
            limits = getattr(own, key) if is_here else OPEN
            details[key] = tuple(self._dressed(own.name, side, part) for side in limits)
        low, high = details["initial"]
        if role == "state" and low is not None and low == high and own.bounds == OPEN:
            details["initial"] = low + self._unit(own.name) * self._knob(f"residue {own.name}", 0)
        bounds = tuple(self._dressed(own.name, side, part) for side in own.bounds)
        is_moved = "constraints" in self.kinds and bounds != OPEN and bounds[0] != bounds[1]
        if (
            own.guess
            or (is_moved and role == "control")
            or (role == "control" and "units" in self.kinds)
        ):
            span = (0.0, self._cut, 1.0) if phase.name == self._split else (0.0, 1.0)
            fractions = np.linspace(*span[not ends[0] :][:2], SAMPLES)
            whole = self.guess.phases[phase.name]
            values = np.interp(whole.t[0] + fractions * np.ptp(whole.t), whole.t, whole[own.name])
            values = values[:1] if np.ptp(values) == 0 else values
            if own.guess or is_moved or values.any():  # ocgen may move a guess of its own
                details["guess"] = [self._dressed(own.name, float(value)) for value in values]
        getattr(part, role)(symbol, bounds=None if is_moved else bounds, **details)
        if is_moved:
            part.subject_to((bounds[0], symbol, bounds[1]))

    def _constrain(self, owner, relation, phase):
        limits = relation.limits
        if relation.minus is not None:
            limits = [None if side is None else relation.minus for side in limits]
        low, middle, high = (
            self._read(x, phase) for x in (limits[0], relation.expression, limits[1])
        )
        penalty = self._read(relation.penalty)
        if penalty is not None:
            penalty *= self._unit("J") / (self._unit("t") if phase else 1)
        owner.subject_to((low, middle, high), penalty=penalty)
