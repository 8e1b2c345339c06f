"""Earlier releases left out a file's capability curves, power factors and user constraints.

The files in certificates/uncoupled were saved by those releases. Each name begins with the
version of that release's certificates.
"""

import json
from dataclasses import replace

import pytest
from networks import DATA, named, read

import powerrelax as pr
from powerrelax.cases.constraints import Constraints

NET = named("sources/coupled")
OLD = sorted((DATA / "certificates" / "uncoupled").glob("*.json"))
LOOSER = {
    "no couplings": {"couplings": NET.case.couplings[:0]},
    "no rows": {"constraints": Constraints()},
    "neither": {"couplings": NET.case.couplings[:0], "constraints": Constraints()},
}


def with_cut(net):
    model = pr.build(net, "soc")
    model.constraints.append(model.variables["pg"][1] >= 0.01)
    return model


@pytest.mark.parametrize("path", OLD, ids=lambda path: path.stem)
@pytest.mark.parametrize("source", ["coupled", "coupled_version_1", "coupled_version_2"])
def test_an_old_certificate_verifies_for_the_network_with_its_constraints(path, source):
    net, content = named(f"sources/{source}"), json.loads(path.read_text())
    found = pr.verify(net, path, with_cut if "with_cut" in path.stem else None)
    assert net.case.couplings.any()
    assert found.lower_bound == pytest.approx(content["lower_bound"], rel=1e-9)
    assert (found.model == "tightening") == ("tightening" in path.stem)
    assert found.left_out == (() if source == "coupled" else ("user constraints (A)",))


@pytest.mark.parametrize("path", OLD, ids=lambda path: path.stem)
def test_an_old_certificate_is_refused_for_other_loads(path):
    with pytest.raises(pr.CaseError, match=r"another network|cannot describe"):
        pr.verify(NET.with_load_scale(0.9), path, with_cut if "with_cut" in path.stem else None)


@pytest.mark.parametrize("kind", LOOSER)
@pytest.mark.parametrize("model", ["sdp", with_cut])
def test_a_certificate_with_constraints_is_refused_for_a_looser_network(tmp_path, kind, model):
    result, path = pr.solve(NET, model), tmp_path / "proof.json"
    result.certificate.save(path)
    assert pr.verify(NET, path, model).lower_bound == result.lower_bound
    with pytest.raises(pr.CaseError, match="another network"):
        pr.verify(read(replace(NET.case, **LOOSER[kind])), path, model)


def test_a_constraint_of_the_user_is_never_dropped(tmp_path):
    plain = read(replace(NET.case, **LOOSER["neither"]))
    pr.solve(plain.with_constraint(pg={2: 1}, max=120), "soc").certificate.save(tmp_path / "a")
    assert pr.verify(NET.with_constraint(pg={2: 1}, max=120, name="b"), tmp_path / "a").lower_bound
    for other in NET, NET.with_constraint(pg={2: 1}, max=130):
        with pytest.raises(pr.CaseError, match="another network"):
            pr.verify(other, tmp_path / "a")
