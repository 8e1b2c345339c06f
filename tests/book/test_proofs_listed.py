"""The book's table of proofs has every constraint and variable that a certificate relies on."""

import re
from fnmatch import fnmatch
from itertools import product
from pathlib import Path

from linked import planted_periods
from networks import RELAXATIONS, random_network

import powerrelax as pr

PAGE = Path(__file__).parents[2] / "chapters" / "validity.md"


def test_the_table_of_proofs_names_what_the_models_use_and_nothing_else():
    table = PAGE.read_text(encoding="utf-8").split("| Constraints and variables |")[1]
    table = re.sub(r"\{[\w:]+\}`.+?`", "", table.split("\n\n")[0])  # without cross-references
    listed = re.findall(r"`(.+?)`", table)
    used = set()
    drawn = product((0, 2, 8, 10), (False, True))  # these have every kind of part
    networks = [random_network(seed, extras=True, uneven=uneven) for seed, uneven in drawn]
    for net in [*networks, planted_periods(0)]:
        for name in RELAXATIONS:
            model = pr.build(net, name)
            used |= {each.label for each in model.constraints}
            used |= {each.name() for row in model.constraints for each in row.variables()}
    assert not [name for name in used if not any(fnmatch(name, each) for each in listed)]
    assert not [each for each in listed if not any(fnmatch(name, each) for name in used)]
