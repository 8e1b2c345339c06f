"""Check that a certificate's claim follows, if each step's multipliers prove what the step says."""

import math

import numpy as np

from powerrelax.errors import CaseError
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec, Side, Step, VoltageBound
from powerrelax.proofs.rectangles import SIDES, can_have_rectangle


def check_logic(certificate: Certificate) -> None:
    """Raise CaseError at the first step that does not fit. No arithmetic is checked here."""
    steps, allowed = certificate.steps, can_have_rectangle(certificate.modelled)
    claim = math.inf if certificate.lower_bound is None else certificate.lower_bound
    cutoffs = np.array([step.cutoff for step in steps])
    unused = np.arange(len(steps)) < len(steps) - 1
    lowest_cutoff: dict[ModelSpec, float] = {}  # of the steps that gave a model its voltage limits
    for place, step in enumerate(steps):
        voltages = () if step.model in lowest_cutoff else step.model.voltages
        used = np.append(step.uses, voltages).astype(int)
        if step.cutoff < claim:
            raise CaseError(f"step {place} has a lower objective cutoff than the claim")
        if np.any(used >= place):
            raise CaseError(f"step {place} uses a step that does not come before it")
        lowest_cutoff.setdefault(step.model, cutoffs[list(voltages)].min(initial=math.inf))
        if cutoffs[used].min(initial=lowest_cutoff[step.model]) < step.cutoff:
            raise CaseError(f"step {place} uses a step that has a lower objective cutoff")
        if not all(_is_rectangle([steps[each] for each in row]) for row in step.uses.tolist()):
            raise CaseError(f"step {place} uses steps that are not the four sides of one rectangle")
        if not all(isinstance(steps[each].claim, VoltageBound) for each in voltages):
            raise CaseError(f"step {place} takes a voltage limit from a step that proves none")
        if (step.claim is None) != (place == len(steps) - 1):
            raise CaseError(f"step {place} is out of order: only the last step bounds the cost")
        if isinstance(step.claim, Side) and not allowed[step.claim.branch]:
            raise CaseError(f"step {place} is about a branch that cannot have a rectangle")
        unused[used] = False
    if unused.any():
        raise CaseError(f"the proof is padded: no later step uses step {unused.argmax()}")
    if len({(step.claim, step.cutoff) for step in steps}) < len(steps):
        raise CaseError("the proof is padded: two of its steps make the same claim")


def _is_rectangle(steps: list[Step]) -> bool:
    sides = [step.claim for step in steps if isinstance(step.claim, Side)]
    numbers = [side.number for side in sides]
    return numbers == list(range(SIDES)) and len({(s.branch, s.turn) for s in sides}) == 1
