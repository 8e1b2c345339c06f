import json
import subprocess
import sys

import numpy as np
import pytest
from networks import DATA, RELAXATIONS, below, edited, named, random_network, read, solved

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, DcLine, Gen
from powerrelax.models import MODELS, build_with
from powerrelax.network import physics
from powerrelax.proofs.certificate import Certificate, checksum
from powerrelax.proofs.chain import ModelSpec, Step
from powerrelax.proofs.choices import check_choices

NET, OPTIMUM = named("four_bus"), 6521.495
FROZEN = DATA / "certificates"
STORED = sorted([*FROZEN.glob("*.json"), *FROZEN.glob("version_*/*.json")])


@pytest.fixture
def save(tmp_path):
    """Save a certificate, then change it as someone who knows the checksum's formula would."""

    def saved(net=NET, solved_with="soc", **changes):
        path = tmp_path / "proof.json"
        solved(net, solved_with).certificate.save(path)
        if changes:
            content = json.loads(path.read_text()) | changes
            del content["checksum"]
            path.write_text(json.dumps(content | {"checksum": checksum(content)}))
        return path

    return saved


@pytest.mark.parametrize("model", RELAXATIONS)
@pytest.mark.parametrize("case", ["three_bus", "piecewise_dcline"])
def test_a_saved_bound_verifies_to_the_same_number(save, case, model):
    path, bound = save(named(case), model), solved(named(case), model).lower_bound
    json.loads(path.read_text(), parse_constant=pytest.fail)
    found = pr.verify(named(case), path)
    claim = {"model": model, "status": "bounded", "lower_bound": bound}
    assert found.to_dict() == claim | {"left_out": [], "caveat": "", "cost_unit": "$/h"}
    assert bound - 0.01 < float(str(found).split()[-2]) <= bound


@pytest.mark.parametrize("model", ["nf", "soc", "sdp", "ac"])
def test_a_proof_of_infeasibility_verifies(save, model):
    found = pr.verify(named("load_pocket"), save(named("load_pocket"), model))
    assert (found.status, found.lower_bound) == ("infeasible", None)
    assert "no operating point" in str(found)


def test_infeasibility_verifies_under_a_concave_cost(save):
    net = edited(named("load_pocket"), gencost=[[2, 0, 0, 3, -0.01, 20, 0]] * 2)
    assert pr.verify(net, save(net, "ac")).status == "infeasible"


def test_verifying_calls_no_solver(save):
    def record(frame, event, callee):
        name = (
            getattr(callee, "__module__", "")
            if event == "c_call"
            else frame.f_globals.get("__name__")
        )
        called.update(str(name).split("."))

    path, called = save(NET, "sdp"), set()
    sys.setprofile(record)
    try:
        pr.verify(NET, path)
    finally:
        sys.setprofile(None)
    assert "certify" in called
    assert not called & {"clarabel", "highspy", "pyomo", "interior", "simplex", "solving_chain"}


def test_verifying_loads_no_solver_code_of_ours():
    files = [str(DATA / "parallel_reversed.m"), str(FROZEN / "parallel_reversed-sdp.json")]
    code = f"import sys, powerrelax as pr; pr.verify(*{files}); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    ours = {name.split(".")[1] for name in run.stdout.split() if name.startswith("powerrelax.")}
    assert "proofs" in ours
    assert not ours & {"solvers", "search", "results", "study", "plots"}


def test_a_bound_without_costs_is_in_megawatts(save):
    net = edited(NET, gencost=np.empty((0, 5)))
    assert " MW." in str(pr.verify(net, save(net)))


def test_a_named_model_must_be_that_of_the_file(save):
    assert pr.verify(NET, save(), "soc").model == "soc"
    with pytest.raises(pr.CaseError, match="another model, 'soc'"):
        pr.verify(NET, save(), "sdp")


@pytest.mark.parametrize(
    "edit",
    [
        (Bus.PD, 2, 139.999),
        (Bus.QD, 2, 0),
        (Bus.GS, 3, 0),
        (Bus.VMAX, 1.1),
        (Bus.TYPE, 2, 4),
        (Gen.PMAX, 400),
        (Gen.QMIN, -999),
        (Gen.STATUS, 1, 0),
        (Branch.X, 0, 0.1),
        (Branch.RATE_A, 0),
        (Branch.SHIFT, 0, 1),
        (Branch.ANGMAX, 40),
        (DcLine.PMIN, -5),
        (DcLine.LOSS1, 0),
    ],
    ids=lambda edit: f"{type(edit[0]).__name__}.{edit[0].name}",
)
def test_another_network_is_refused(save, edit):
    net = named("piecewise_dcline")
    with pytest.raises(pr.CaseError, match="another network"):
        pr.verify(edited(net, edit), save(net))


def test_other_costs_are_another_network_and_a_stored_point_is_not(save):
    with pytest.raises(pr.CaseError, match="another network"):
        pr.verify(edited(NET, gencost=NET.case.gencost[::-1]), save())
    assert pr.verify(read(solved(NET, "ac").solved_case()), save()).status == "bounded"


def test_a_raised_claim_is_refused_and_a_lowered_one_is_kept(save):
    with pytest.raises(pr.CaseError, match=r"claims 5691\.00 \$/h, but proves only 5690\.80"):
        pr.verify(NET, save(lower_bound=5691))
    assert pr.verify(NET, save(lower_bound=5000)).lower_bound == 5000
    with pytest.raises(pr.CaseError, match="do not prove the network infeasible"):
        pr.verify(NET, save(status="infeasible", lower_bound=None))


def test_another_networks_proof_of_infeasibility_does_not_carry_over(save):
    ours = json.loads(save().read_text())["network"]
    with pytest.raises(pr.CaseError, match="do not prove the network infeasible"):
        pr.verify(NET, save(named("load_pocket"), "nf", network=ours))


@pytest.mark.parametrize("model", ["nf", "qc", "sdp"])
def test_edited_multipliers_never_prove_more_than_the_optimum(save, model):
    rng, honest = np.random.default_rng(0), solved(NET, model).certificate.multipliers
    for scale, noise in [(1.01, 0), (1, 1e-6), (-1, 0), (1, 1e4), (1e200, 0)]:
        forged = {
            key: (scale * z + noise * rng.normal(size=len(z))).tolist() for key, z in honest.items()
        }
        with pytest.raises(pr.CaseError, match="proves only"):
            pr.verify(NET, save(NET, model, multipliers=forged, lower_bound=OPTIMUM))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 5}, "newer powerrelax"),
        ({"format": "other"}, "not a powerrelax certificate"),
        ({"model": "dc"}, "damaged"),
        ({"model": "ac"}, "damaged"),
        ({"model": "os.path"}, "the model 'os.path', which is unknown"),
        ({"model": ["soc"]}, "damaged"),
        ({"model": "nf"}, "do not fit"),
        ({"network": None, "sums": []}, "another network"),
        ({"base_mva": 1e-9}, "damaged"),
        ({"base_mva": "100"}, "damaged"),
        ({"lower_bound": None}, "damaged"),
        ({"lower_bound": float("nan")}, "damaged"),
        ({"lower_bound": 10**400}, "damaged"),
        ({"multipliers": [1]}, "damaged"),
        ({"multipliers": {"cone": "text"}}, "damaged"),
        ({"multipliers": {"cone": [[1], [2, 3]]}}, "damaged"),
        ({"multipliers": {"cone": [1]}}, "do not fit"),
        ({"multipliers": {"cone": 1}}, "damaged"),
        ({"multipliers": {"cone": [None] * 16}}, "proves only"),
        ({"multipliers": {}}, "proves only"),
    ],
)
def test_a_wrong_field_is_refused_with_its_cause(save, changes, cause):
    with pytest.raises(pr.CaseError, match=f"proof.json: .*{cause}"):
        pr.verify(NET, save(**changes))


def test_a_damaged_file_is_refused(save):
    path = save()
    whole = path.read_bytes()
    digit = whole.replace(b'"lower_bound":56', b'"lower_bound":55')
    for content in (
        b"",
        whole[:-20],
        digit,
        b"[1]",
        b"\xff\xfe\x00",
        b"\x80\x04K\x01.",
        b"[" * 10**5,
    ):
        path.write_bytes(content)
        with pytest.raises(pr.CaseError, match=r"proof\.json: .*certificate"):
            pr.verify(NET, path)
    for missing in (path.parent, path.parent / "absent.json"):
        with pytest.raises(pr.CaseError, match="cannot read"):
            pr.verify(NET, missing)


@pytest.mark.parametrize(
    "choices",
    [
        None,
        {},
        {"blocks": [[0, 1, 2]]},
        {"blocks": [[0, 1, 1]], "spread": 0.2},
        {"blocks": [[0, 1, 4]], "spread": 0.2},
        {"blocks": [[0, 1, -1]], "spread": 0.2},
        {"blocks": [[0, 1, 2.0]], "spread": 0.2},
        {"blocks": [[0, 1, 2]] * 10**4, "spread": 0.2},
        {"blocks": [[0, 1, 2]], "spread": 0},
        {"blocks": [[0, 1, 2]], "spread": 1e-200},
    ],
)
def test_choices_that_could_make_a_constraint_false_are_refused(save, choices):
    with pytest.raises(pr.CaseError, match=r"proof\.json: .*choice"):
        pr.verify(NET, save(NET, "cycle", choices=choices))


@pytest.mark.parametrize(
    "change",
    [{"cycles": [[0, 1, 0]]}, {"cycles": [[]]}, {"cycles": [0]}, {"stars": [4]}, {"stars": "0"}],
)
def test_cycles_and_stars_must_be_lists_of_buses(save, change):
    honest = solved(NET, "star").certificate.choices
    with pytest.raises(pr.CaseError, match="does not fit"):
        pr.verify(NET, save(NET, "star", choices=honest | change))


@pytest.mark.parametrize("seed", range(5))
def test_arbitrary_choices_give_a_valid_model(seed):
    net, rng = random_network(seed, 6, extras=True), np.random.default_rng(seed)
    lists = [rng.permutation(6)[:size].tolist() for size in (1, 2, 3, 3, 4, 6)][: 2 * seed]
    choices = {"cycles": lists, "blocks": lists[2:], "spread": 3, "stars": [0, 5, 2][:seed]}
    check_choices(net, "star", choices, 64)
    bound = pr.solve(net, lambda net: build_with(net, "star", choices)).lower_bound
    assert below(bound, physics.dispatch_cost(net, physics.stored_point(net)), 1e-7)


def test_other_valid_choices_do_not_prove_the_claim(save):
    honest = solved(NET, "cycle").certificate.choices
    with pytest.raises(pr.CaseError, match="proves only"):
        pr.verify(NET, save(NET, "cycle", choices=honest | {"spread": 0.5}))


@pytest.mark.parametrize("model", ["nf+", "kvl", "cycle", "star", "sdp"])
def test_verifying_does_not_choose_again(save, monkeypatch, model):
    path = save(NET, model)
    monkeypatch.delattr(f"powerrelax.models.{MODELS[model].module}.choose")
    assert pr.verify(NET, path).lower_bound == solved(NET, model).lower_bound


def test_the_rounding_of_the_data_is_no_proof_of_infeasibility(tmp_path):
    """Lossless and feasible, but 0.1 + 0.2 - 0.3 is not zero in floating point."""
    bus = [
        [k, 1 + 2 * (k == 3), p, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]
        for k, p in enumerate((10, 20, -30), 1)
    ]
    gen = [[k, 0, 0, 9, -9, 1, 100, 1, 0, 0] for k in (1, 2, 3)]
    line = [[3, k, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, 0, 0] for k in (1, 2)]
    net = read(
        {
            "baseMVA": 100,
            "bus": bus,
            "gen": gen,
            "branch": line,
            "gencost": [[2, 0, 0, 2, 10, 0]] * 3,
        }
    )
    step, path = Step(ModelSpec("cp"), {"active_balance": np.ones(1)}), tmp_path / "p.json"
    Certificate(net, None, (step,)).save(path)
    with pytest.raises(pr.CaseError, match="do not prove the network infeasible"):
        pr.verify(net, path)
    for excess_mw, proven in [(0, False), (1e-7, False), (1e-3, True)]:
        result = pr.solve(net.with_bus(1, pd_mw=10 + excess_mw), "cp")
        assert (result.status == "infeasible") == proven


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_stored_certificates_still_verify(path):
    """These files are never remade. If one fails, a change has broken those that users saved."""
    claim = json.loads(path.read_text())
    found = pr.verify(named(claim["case"]), path)
    assert claim["version"] == {"version_2": 2, "version_3": 3, "version_4": 4}.get(
        path.parent.name, 1
    )
    model = "tightening" if claim.get("steps") else claim["model"]
    assert (found.model, found.status) == (model, claim["status"])
    if found.status == "bounded":
        assert found.lower_bound == pytest.approx(claim["lower_bound"], rel=1e-7)


def test_the_frozen_certificates_cover_the_eight_relaxations_and_both_claims():
    claims = [json.loads(path.read_text()) for path in FROZEN.glob("*.json")]
    assert len({claim["model"] for claim in claims}) == 8
    assert {claim["status"] for claim in claims} == {"bounded", "infeasible"}
