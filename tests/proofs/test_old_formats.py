"""An old file is accepted only for a network that its version describes completely."""

import json
from dataclasses import replace

import numpy as np
import pytest
from networks import DATA, edited, named, read

import powerrelax as pr
from powerrelax.cases.case import Branch
from powerrelax.proofs.certificate import checksum
from powerrelax.proofs.fingerprint import fingerprint
from powerrelax.proofs.reading import read_certificate

NET = named("four_bus")
NEWER = {
    "constant-current loads": {"varying_load": np.array([[0, 0, 0, 0]] * 3 + [[5.0, 0, 0, 0]])},
    "mixed kinds of ratings": {"flow_limit": ("power", "current", "power", "power")},
    "different ratings": {"end_ratings": np.array([[1, 1.1]] * 4)},
}
SECOND = {
    "branch conductances": {"branch_g": np.full(4, 0.01)},
    "current ratings": {"flow_limit": "current"},
}


def changed(fields):
    return read(replace(NET.case, **fields))


def saved_as(version, net, path, **changes):
    """A true certificate of this network that claims to be of an older version."""
    pr.solve(net, "soc").certificate.save(path)
    content = json.loads(path.read_text()) | {"version": version} | changes
    for key in ("checksum", "voltages", "cutoff", "uses", "models", "steps"):
        del content[key]
    path.write_text(json.dumps(content | {"checksum": checksum(content)}))
    return path


@pytest.mark.filterwarnings("ignore::powerrelax.CaseWarning")
@pytest.mark.parametrize("name", ["v1_bound", "v1_infeasible"])
def test_a_false_claim_cannot_pass_as_version_1(name):
    """PYPOWER and SCIP find optima of 430.25 and 600.00; the files claim 502.20 and none."""
    folder = DATA / "certificates" / "refused"
    with pytest.raises(pr.CaseError, match="version cannot describe the branch conductances"):
        pr.verify(folder / f"{name}.m", folder / f"{name}.json")


@pytest.mark.parametrize("kind", SECOND | NEWER)
@pytest.mark.parametrize("version", [1, 2])
def test_a_version_is_refused_for_data_that_it_does_not_know(tmp_path, kind, version):
    net = changed((SECOND | NEWER)[kind])
    path = saved_as(version, net, tmp_path / "old.json")
    if version == 2 and kind in SECOND:
        assert pr.verify(net, path).status == "bounded"
    else:
        with pytest.raises(pr.CaseError, match=f"version cannot describe the {kind}"):
            pr.verify(net, path)


def test_the_fingerprint_covers_each_kind_of_data():
    others = [
        {"varying_load": np.array([[0, 0, 5.0, 0]] * 4)},
        {"varying_load": np.array([[0, 5.0, 0, 0]] * 4)},
        {"end_shunts": np.full((4, 4), 0.01)},
        {"end_ratings": np.array([[1.1, 1]] * 4)},
        {"flow_limit": ("current", "power", "power", "power")},
    ]
    variants = [{}, *SECOND.values(), *NEWER.values(), *others]
    assert len({fingerprint(changed(fields)) for fields in variants}) == len(variants)


@pytest.mark.parametrize("marked", [True, False])
def test_the_kind_of_rating_does_not_matter_where_nothing_is_rated(tmp_path, marked):
    net = edited(changed({"flow_limit": "current"}), (Branch.RATE_A, 0))
    path = saved_as(2, net, tmp_path / "old.json", network=fingerprint(net, current=marked))
    assert pr.verify(net, path).status == "bounded"


@pytest.mark.filterwarnings("ignore::powerrelax.CaseWarning")
def test_an_old_bound_survives_other_rounding_in_the_conversion_but_no_real_change():
    """The file has complex impedance corrections, and several loads and shunts at one bus."""
    net, old = pr.read_case(DATA / "raw/rounding_v35.raw"), DATA / "raw/rounding_v35-soc.json"
    assert json.loads(old.read_text())["network"] != fingerprint(net)
    assert pr.verify(net, old).lower_bound == pytest.approx(77.458, abs=1e-3)
    for more in -0.01, 0.01:
        with pytest.raises(pr.CaseError, match="another network"):
            pr.verify(net.with_bus(net.buses.index, pd_mw=net.buses.pd_mw + more), old)


@pytest.mark.filterwarnings("ignore::powerrelax.CaseWarning")
def test_an_old_proof_of_infeasibility_survives_other_rounding_but_only_where_it_is_true():
    net, old = pr.read_case(DATA / "raw/rounding_v35.raw"), DATA / "raw/rounding_v35-idle.json"
    idle = net.with_generator(list(net.generators.index), pmin_mw=0, pmax_mw=0)
    assert json.loads(old.read_text())["network"] != fingerprint(idle)
    assert pr.verify(idle, old).status == "infeasible"
    with pytest.raises(pr.CaseError, match="another network"):
        pr.verify(net, old)


def test_an_old_proof_says_the_same_after_it_is_saved_in_the_new_format(tmp_path):
    net, old = named("case3_lmbd__api"), DATA / "proofs" / "case3_lmbd__api.json"
    read_certificate(net, old).save(tmp_path / "new.json")
    assert pr.verify(net, tmp_path / "new.json") == pr.verify(net, old)
