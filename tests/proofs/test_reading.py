"""Oversized, deeply nested and padded files are refused before they can cost much."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from networks import DATA, named, read, solved

import powerrelax as pr
from powerrelax.proofs import verification
from powerrelax.proofs.certificate import checksum

NET = named("three_bus")


def resaved(source, target, edit):
    content = json.loads(source.read_text())
    del content["checksum"]
    edit(content)
    target.write_text(json.dumps(content | {"checksum": checksum(content)}, separators=",:"))
    return target


@pytest.fixture
def nothing_is_built(monkeypatch):
    return lambda: monkeypatch.delattr(verification, "Relaxation")


@pytest.mark.parametrize(("count", "cause"), [(1, "padded"), (2000, "padded"), (5000, "at most")])
def test_unused_steps_are_refused_before_any_arithmetic(tmp_path, nothing_is_built, count, cause):
    def pad(content):
        content["steps"][-1:-1] = content["steps"][-2:-1] * count

    net, proof = read(DATA / "stalls" / "stall_1.m"), DATA / "proofs" / "stall_1.json"
    assert pr.verify(net, proof).status == "bounded"
    nothing_is_built()
    with pytest.raises(pr.CaseError, match=cause):
        pr.verify(net, resaved(proof, tmp_path / "padded.json", pad))


@pytest.mark.parametrize("item", ["[],", "{},", "0,", '"ab",', " "])
def test_a_huge_file_is_refused_before_it_is_parsed(tmp_path, item):
    (path := tmp_path / "huge.json").write_text("[" + item * (55_000_000 // len(item)) + "0]")
    tracemalloc.start()
    try:
        with pytest.raises(pr.CaseError, match="too large for a certificate of three_bus"):
            pr.verify(NET, path)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
        path.unlink()


@pytest.mark.parametrize("depth", [30, 900, 990, 992, 10**5])
@pytest.mark.parametrize("decoy", [False, True])
def test_deep_nesting_is_refused(tmp_path, depth, decoy):
    """Closing brackets inside a text must not hide the depth of what follows."""
    text = "]" * depth if decoy else ""
    head = f'{{"format": "powerrelax certificate", "version": 2, "x": "{text}"'
    (path := tmp_path / "deep.json").write_text(f'{head}, "case": {"[" * depth}{"]" * depth}}}')
    with pytest.raises(pr.CaseError, match=r"nested too deeply|damaged"):
        pr.verify(NET, path)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"models": [{"model": "soc", "choices": {}, "voltages": []}] * 500}, "12 models"),
        ({"choices": {"blocks": [[0, 1, 2]] * 10**5, "spread": 0.2}}, "does not fit"),
        ({"uses": [[0, 0, 0, 0]] * 10**5}, "damaged"),
        ({"voltages": [0] * 10**5}, "does not come before it"),
    ],
)
def test_too_much_of_one_field_is_refused(tmp_path, nothing_is_built, changes, cause):
    solved(NET, "cycle").certificate.save(path := tmp_path / "proof.json")
    nothing_is_built()
    with pytest.raises(pr.CaseError, match=cause):
        pr.verify(NET, resaved(path, path, lambda content: content.update(changes)))


def padded(content, claim):
    """Many true steps with no multipliers, on a model with large matrices, behind this claim."""
    rng, count = np.random.default_rng(0), 4000
    blocks = [rng.choice(118, 64, replace=False).tolist() for _ in range(27)]
    content |= {"model": "sdp", "choices": {"blocks": blocks, "spread": 0.2}, "multipliers": {}}
    content |= {"lower_bound": claim, "uses": [list(range(count - 4, count))]}
    content["steps"] = [
        {
            "model": 0,
            "cutoff": None,
            "uses": [[k - 4 - k % 4 + j for j in range(4)]] if k >= 4 else [],
            "multipliers": {},
            "side": {"branch": 0, "turn": 0, "number": k % 4, "end": -1e6 - k, "weight": 1},
        }
        for k in range(count)
    ]


@pytest.mark.parametrize(("claim", "cause"), [(1e9, "proves only"), (-1, "too much work")])
def test_the_claim_and_the_work_are_checked_before_any_step(tmp_path, monkeypatch, claim, cause):
    solved(net := named("case118_ieee"), "cp").certificate.save(path := tmp_path / "proof.json")
    monkeypatch.delattr(verification, "margin_of")
    with pytest.raises(pr.CaseError, match=f"{cause}.*; ask its author"):
        pr.verify(net, resaved(path, path, lambda content: padded(content, claim)))


@pytest.mark.parametrize("name", ["[" * 30, '\\"' + "{" * 30, "]" * 30 + "\\"])
def test_brackets_in_a_name_are_no_nesting(tmp_path, name):
    net = read(replace(NET.case, name=name))
    pr.solve(net, "cp").certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json").status == "bounded"
