"""Limit the work of checking a proof, so that it takes time in proportion to what the file holds.

A step with hardly any multipliers takes as long to check as a full one. So a short file could
otherwise keep the checker busy for hours. A unit of work is one number of a step's model.
"""

import math
from collections.abc import Iterable

from powerrelax.proofs.chain import Step
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.program import Program

FREE_WORK, WORK_PER_BYTE, MOST_WORK = 1e8, 50, 1e10
WORK_OF_ANY_STEP = 10_000  # stands for the time that does not depend on the model's size


def work_of(program: Program) -> float:
    """That of one step: the model's coefficients and rows, and the factoring of its matrices."""
    work = float(WORK_OF_ANY_STEP + program.a.nnz + len(program.b))
    for label, count in program.counts.items():
        if (constraint := program.constraints[label]).cone == "semidefinite":
            work += count * (2 + math.isqrt(constraint.width) / 100)
    return work


def most_work(steps: Iterable[Step]) -> float:
    """The work that these steps may take together, by the size of their multipliers."""
    size = sum(
        len(step.multipliers.data)
        if isinstance(step.multipliers, Packed)
        else sum(map(len, step.multipliers.values()))
        for step in steps
    )
    return min(FREE_WORK + WORK_PER_BYTE * size, MOST_WORK)
