"""Pose a convex model, which is one of the package's or comes from a user's function."""

import warnings
from dataclasses import dataclass, replace

from powerrelax.errors import CaseWarning
from powerrelax.models import MODELS, POWERS, Entry, build_with, choose
from powerrelax.models.ac_arrays import Values
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.network.sizes import for_relaxations
from powerrelax.proofs.certificate import Certificate, can_be_on_base
from powerrelax.proofs.chain import ModelSpec
from powerrelax.proofs.custom import CustomModel
from powerrelax.proofs.program import Program, program_of
from powerrelax.results.result import Result
from powerrelax.results.solution import no_solution


@dataclass(frozen=True, eq=False)
class Posed:
    """A model in matrix form, and its result, which has no point and no bound yet.

    ``spec`` is what a certificate says of the model. It is either our model with the name
    ``asked_for``, or a ``custom`` one that a user has written or changed.
    """

    result: Result
    about: Entry
    spec: ModelSpec
    program: Program
    asked_for: str | None = None
    custom: CustomModel | None = None

    @property
    def net(self) -> Network:
        """The network that the model is built on, whose MVA base need not be the user's."""
        return self.result._solution.net

    def values(self, x: Floats, in_program: Values) -> Values:
        """The model's variables as the user knows them, in p.u. of the base of their network."""
        if self.custom:
            return self.custom.values(x)
        ratio = self.net.base_mva / self.result.network.base_mva
        return {name: value * ratio ** POWERS.get(name, 0) for name, value in in_program.items()}


def posed(
    net: Network,
    model: str | CustomModel,
    earlier: Certificate | None = None,
) -> Posed:
    """Build a model, or build it again with the choices and on the base of an earlier solve."""
    if isinstance(model, str):
        base_mva = earlier and earlier.base_mva
        working = for_relaxations(
            net, base_mva if base_mva and can_be_on_base(net, base_mva) else None
        )
        spec = earlier.steps[-1].model if earlier else ModelSpec(model, choose(working, model))
        program = program_of(build_with(working, spec.name, spec.choices))
        return _named(net, working, spec, program, asked_for=model)
    found = _custom(model, earlier)
    if model.own_cost:
        warning = f"{model.name} changes the cost, so its bound is not one on the network's cost"
        warnings.warn(warning, CaseWarning, stacklevel=4)
    result = replace(
        found.result, model=model.name, model_caveat=model.caveat, own_cost=model.own_cost
    )
    return replace(found, result=result, spec=replace(found.spec, name=model.name))


def _custom(model: CustomModel, earlier: Certificate | None) -> Posed:
    """One of our models that is unchanged is solved as if it had been asked for by its name."""
    net, origin = model.net, model.origin
    if origin and model.is_unchanged:
        if earlier is None and for_relaxations(net) is net:  # it has built just what is needed
            spec = ModelSpec(origin.name, origin.choices)
            return _named(net, net, spec, program_of(origin.model), asked_for=origin.name)
        if earlier and (named := model.as_named(earlier)):
            return posed(net, origin.name, earlier.with_model(named))
        return posed(net, origin.name)
    about = Entry("", "A user's model", is_relaxation=model.is_relaxation)
    result = Result(net, model.name, "none", "bounded", no_solution(net))
    return Posed(result, about, ModelSpec(model.name), model.program, custom=model)


def _named(
    net: Network, working: Network, spec: ModelSpec, program: Program, *, asked_for: str
) -> Posed:
    about = MODELS[spec.name]
    widened = int(net.branch.negative.sum()) if about.flows_freely else 0
    result = Result(net, spec.name, "none", "bounded", no_solution(working))
    return Posed(replace(result, widened_branches=widened), about, spec, program, asked_for)
