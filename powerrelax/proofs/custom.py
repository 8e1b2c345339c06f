"""A model from a user's own function, and what must be said with any bound from it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from operator import is_

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.models import MODELS, Origin, build_with
from powerrelax.models.shared import Model
from powerrelax.network import Network
from powerrelax.network.network import with_linear_costs
from powerrelax.network.parts import Floats
from powerrelax.network.sizes import working_base
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec
from powerrelax.proofs.fingerprint import fingerprint
from powerrelax.proofs.program import Program, program_of
from powerrelax.proofs.ranges import with_derived_ranges
from powerrelax.proofs.standard_form import NUMBERED, StandardForm, require_model, standard_form
from powerrelax.wording import listed

Builder = Callable[[Network], Model]


class CustomModel:
    """What a function returns for a network.

    Attributes:
        name: The name for results and certificates, which is never that of one of our models.
        origin: The call of ``build`` that the function began with, if there was one.
        net: The network of that call. It is the given one, unless the function has changed it.
    """

    def __init__(self, net: Network, function: Builder):
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        self.name = f"custom {name}" if name in MODELS else name
        self.given, self.function, self.model = net, function, function(net)
        with self._naming_faults():
            require_model(self.model)
        self.origin = _origin_of(self.model)
        built_on = self.origin.net if self.origin else net
        self.changes_network = built_on is not net and fingerprint(built_on) != fingerprint(net)
        self.net = built_on if self.changes_network else net

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except CaseError as error:
            raise CaseError(f"{self.name}: {error}") from None
        except Exception as error:  # CVXPY has no class of its own for what it cannot convert
            cause = f"CVXPY cannot convert the model to cones: {error!r:.200}"
            raise CaseError(f"{self.name}: {cause}") from error

    @property
    def is_relaxation(self) -> bool:
        """A model that is built on dc bounds nothing."""
        return self.origin is None or MODELS[self.origin.name].is_relaxation

    @cached_property
    def is_unchanged(self) -> bool:
        """Whether the function has returned one of our models just as it was built."""
        if self.origin is None:
            return False
        ours, its = (
            [each.cost, *each.constraints, *each.variables.values()]
            for each in (self.origin.model, self.model)
        )
        same_names = list(self.model.variables) == list(self.origin.model.variables)
        return same_names and len(ours) == len(its) and all(map(is_, ours, its))

    def as_named(self, certificate: Certificate) -> ModelSpec | None:
        """The certificate's model as one of ours, if the function returns that one unchanged."""
        spec, name = certificate.steps[-1].model, self.origin and self.origin.name
        if not (name and self.is_unchanged and name in (spec.name, certificate.asked_for)):
            return None
        return spec if spec.name in MODELS else replace(spec, name=name)

    @cached_property
    def _form(self) -> StandardForm:
        with self._naming_faults():
            return standard_form(self.model, self.origin)

    @cached_property
    def program(self) -> Program:
        """The model in matrix form, with finite ranges for as many variables as possible."""
        form = self._form
        with self._naming_faults():
            program = _with_finite_rows(program_of(form.model))
        own = np.zeros(len(program.linear), bool)
        for name, columns in program.columns.items():
            own[columns] = form.written.get(name) is not form.model.variables[name]
        program = replace(program, power_unit=working_base(self.net) / self.net.base_mva)
        return with_derived_ranges(program, own)

    def as_numbered(self) -> tuple[Program, dict[str, str]]:
        """The program as earlier releases built it, and today's label for each of their labels.

        They numbered all the constraints, also those that have a label of ours.
        """
        old = CustomModel(replace(self.given, _sorts_exactly=True), self.function)
        constraints = old._form.model.constraints
        return old.program, {
            f"{NUMBERED}{k}": str(each.label) for k, each in enumerate(constraints)
        }

    def values(self, x: Floats) -> dict[str, Floats]:
        """Each entry of the model's ``variables`` at x, and each other variable by its own name."""
        values = {}
        for name, variable in self._form.written.items():
            values[name] = x[self.program.columns[name]].reshape(variable.shape)
            variable.save_value(values[name])
        with self._naming_faults():
            entries = {name: each.value for name, each in self.model.variables.items()}
        return {name: np.asarray(value)[()] for name, value in (values | entries).items()}

    @cached_property
    def own_cost(self) -> bool:
        """Whether the model minimises something else than the network's cost."""
        if self.origin and self.model.cost is self.origin.model.cost:
            return False
        return not _has_cost_of(self.net, self.program)

    @cached_property
    def _unbounded(self) -> list[str]:
        """The variables that the user or CVXPY has added, and that have no finite range."""
        if self.is_unchanged:
            return []
        ours = self.origin.model.variables if self.origin else {}
        columns, width = self.program.columns, self.program.box.high - self.program.box.low
        return [
            name for name in columns if name not in ours and np.isinf(width[columns[name]]).any()
        ]

    def blame_atoms(self) -> None:
        """Raise CaseError if only variables that CVXPY has made can explain a weak bound."""
        if self._unbounded and set(self._unbounded) <= set(self._form.atoms):
            atoms = listed(dict.fromkeys(self._form.atoms[name] for name in self._unbounded))
            raise CaseError(
                f"{self.name}: no close bound can be proven with {atoms}, because CVXPY rewrites "
                "that with variables that have no finite range; write it out with variables of "
                "your own, and give them bounds"
            )

    @property
    def caveat(self) -> str:
        """What limits any claim from this model, in sentences."""
        said = []
        if self.is_relaxation:
            said.append(f"The bound is only as valid as the constraints of {self.name}.")
        if self.changes_network:
            said.append(f"This is about the changed network on which {self.name} builds its model.")
        if self.is_relaxation and self.own_cost:
            said.append(
                "It bounds that model's own objective, which is not the network's cost, and only "
                "at operating points that meet all of the network's limits. If the model has "
                "dropped a limit, its own optimum may be lower."
            )
        if written := [name for name in self._unbounded if name in self._form.written]:
            said.append(
                f"It may be weak, because no finite range is known for {listed(written)}; "
                "give each new variable bounds."
            )
        return " ".join(said)


def _origin_of(model: Model) -> Origin | None:
    """That of the outputs which the model lists, or else of its first variable that has one."""
    listed_first = [model.variables[name] for name in ("pg", "w") if name in model.variables]
    parts = [*listed_first, *model.variables.values(), *model.constraints]
    origins = (vars(each).get("origin") for part in parts for each in part.variables())
    return next(filter(None, origins), None)


def _with_finite_rows(program: Program) -> Program:
    """Without inequalities such as ``x ≤ inf``, which come from limits that are absent."""
    program = program.keeping(~(program.rows_in("nonnegative") & np.isposinf(program.b)))
    numbers = program.a.data, program.b, program.linear, program.quadratic, [program.constant]
    if not all(np.isfinite(each).all() for each in numbers):
        raise CaseError("a coefficient or a constant of the model is NaN or infinite")
    return program


def _has_cost_of(net: Network, program: Program) -> bool:
    """Whether the program minimises the same cost as the package's own models do."""
    convex = min(net.cost_p.quadratic.min(initial=0), net.cost_q.quadratic.min(initial=0)) >= 0
    ours = program_of(build_with(net if convex else with_linear_costs(net), "cp", {}))
    expected = np.zeros((2, len(program.linear)))
    for name, at in ours.columns.items():
        terms = np.array([ours.linear[at], ours.quadratic[at]])
        if terms.any():
            place = expected[:, program.columns.get(name, slice(0))]
            if place.shape != terms.shape:
                return False
            place[:] = terms
    found = np.append([program.linear, program.quadratic], program.constant)
    return convex and np.allclose(found, np.append(expected, ours.constant), rtol=1e-13, atol=0)
