"""The declared problem, and the form of it that is being solved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ocgen.errors import BuildError
from ocgen.reformulation.forms import Form, program_in, with_guesses_of
from ocgen.runtime.program import Program
from ocgen.transcription.binding import Binding

AS_DECLARED = Form(lifts=False, events=False)


@dataclass(frozen=True, eq=False)
class Formulation:
    declared: Program
    declared_binding: Binding
    form: Form
    program: Program
    binding: Binding
    marks: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # see time_marks.py

    @classmethod
    def as_declared(cls, program: Program, binding: Binding) -> Formulation:
        return cls(program, binding, AS_DECLARED, program, binding)

    def in_form(self, form: Form) -> Formulation | None:
        """None if that would need a compiler, and there is none."""
        try:
            program = program_in(self.declared, form)
        except BuildError:
            return None
        binding = self.declared_binding
        if program is not self.declared:
            description = with_guesses_of(binding.description, program.description)
            added = (constant.marks for constant in description.constants[len(binding.constants) :])
            hidden = [self.marks[mark[0]][mark[1]] if mark else 1.0 for mark in added]
            binding = Binding(description, np.append(binding.constants, hidden), check=False)
        return replace(self, form=form, program=program, binding=binding)
