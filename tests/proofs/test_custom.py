"""A user's own function as a model, against CVXPY's solution of the same model."""

from dataclasses import replace

import cvxpy as cvx
import numpy as np
import pytest
from lifting import lifted
from networks import RELAXATIONS, named, random_network, solved

import powerrelax as pr
from powerrelax.network import physics
from powerrelax.proofs.expressions import affine_form

NET = named("three_bus")


def adding(constraints, start="soc"):
    def my_model(net):
        model = pr.build(net, start)
        model.constraints += constraints(model.variables["pg"], model)
        return model

    return my_model


def with_own_variables(pg, _):
    free, bounded, table = cvx.Variable(), cvx.Variable(2, bounds=[0, 1.2]), cvx.Variable((2, 2))
    return [free == pg[0], free <= bounded[1], table >= -1, table <= 1, cvx.trace(table) >= pg[1]]


WAYS = {  # each of these restricts the dispatch, so that a misreading would change the cost
    "sum": lambda pg, _: [cvx.sum(pg) >= 3.3],
    "multiples": lambda pg, _: [pg * 2 <= 3.4, 0.5 * pg[0] + pg[1] / 2 >= 1.62],
    "matrices": lambda pg, _: [pg @ np.eye(3)[:, 1:] <= [1.5, 1], np.ones((1, 3)) @ pg >= 3.25],
    "absent limits": lambda pg, _: [pg <= np.array([np.inf, 1.5, np.inf])],
    "norm": lambda pg, _: [cvx.norm(pg[:2] - np.array([2, 1])) <= 0.5],
    "cone": lambda pg, _: [cvx.SOC(cvx.Constant(0.5), pg[:2] - np.array([2, 1]))],
    "cones by row": lambda pg, _: [cvx.SOC(np.full(2, 0.3), cvx.vstack([pg[:2] - 1.6] * 2).T, 1)],
    "squares": lambda pg, _: [cvx.square(pg[1]) <= 2.2, cvx.sum_squares(pg - 1) <= 3],
    "absolute": lambda pg, _: [cvx.abs(pg[0] - pg[1]) <= 0.1, cvx.max(pg) <= 1.7],
    "matrix": lambda pg, _: [cvx.bmat([[1.5, pg[1]], [pg[1], 1.5]]) >> 0],
    "root": lambda pg, model: [pg[1] <= 1.4 * cvx.sqrt(model.variables["w"][0])],
    "parameter": lambda pg, _: [cvx.Parameter(value=2.0) * pg[1] <= 3],
    "own variables": with_own_variables,
    "first power": lambda pg, _: [pg**1 + pg**0 <= 2.6],
    "parameter as a bound": lambda pg, _: [
        pg[1] == cvx.Variable(bounds=[0, cvx.Parameter(value=1.5)])
    ],
    "a name of ours": lambda pg, _: [pg[:2] == cvx.Variable(2, name="va", bounds=[0, 1.7])],
    "free slack": lambda pg, _: [cvx.abs(pg[0] - pg[1]) <= (t := cvx.Variable()), t <= 0.1],
    "huber": lambda pg, _: [cvx.huber(pg[1]) <= 2],
    "one label twice": lambda pg, _: [(pg[1] <= 1.5).set_label("cone")] * 2,
}


@pytest.mark.parametrize("way", WAYS)
def test_the_bound_is_cvxpys_optimum_and_verifies(way, tmp_path):
    function = adding(WAYS[way])
    model = function(NET)
    optimum = cvx.Problem(cvx.Minimize(model.cost), model.constraints).solve(cvx.CLARABEL)
    result = pr.solve(NET, function)
    assert optimum > solved(NET, "soc").objective + 1
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum, rel=3e-5))
    assert result.caveat == "The bound is only as valid as the constraints of my_model."
    result.certificate.save(tmp_path / "proof.json")
    found = pr.verify(NET, tmp_path / "proof.json", model=function)
    assert (found.lower_bound, found.caveat) == (result.lower_bound, result.caveat)


@pytest.mark.parametrize(
    "write",
    [
        lambda x: cvx.sum(x, axis=0),
        lambda x: cvx.sum(x, axis=1, keepdims=True) + x,
        lambda x: x @ np.arange(12).reshape(3, 4),
        lambda x: np.arange(8).reshape(4, 2) @ x,
        lambda x: cvx.multiply(x, np.arange(3)) / np.arange(1, 7).reshape(2, 3),
        lambda x: cvx.cumsum(x[1]) - cvx.mean(x),
        lambda x: cvx.diag(x[0, ::-1]) + 1,
        lambda x: cvx.vec(x.T, order="F")[[4, 4, 1]],
        lambda x: cvx.kron(np.array([[1, 2]]), x),
        lambda x: cvx.concatenate([x, np.ones((1, 3))]),
        lambda x: cvx.sum(x[0, 1]) * 3,
        lambda x: cvx.real(x) + cvx.conj(x) ** 1,
    ],
)
def test_affine_expressions_are_read_as_cvxpy_evaluates_them(write):
    x = cvx.Variable((2, 3), value=np.random.default_rng(0).normal(size=(2, 3)))
    a, b = affine_form(write(x), {x.id: 0}, 6)
    assert a[:, :6] @ x.value.ravel() + b == pytest.approx(np.ravel(write(x).value))


def test_a_power_of_zero_is_one_in_every_entry():
    x = cvx.Variable(5)
    a, b = affine_form(
        cvx.sum(x**0) * cvx.sum(x) + cvx.sum(x + x**0) + 2 * cvx.sum(x**0), {x.id: 0}, 5
    )
    assert a[:, :5].toarray().tolist() == [[6] * 5] and b.tolist() == [15]


@pytest.mark.parametrize("start", [name for name in RELAXATIONS if name != "cp"])
def test_any_model_is_a_start_and_has_the_products_of_voltages(start):
    result = pr.solve(NET, lambda net: pr.build(net, start))
    assert result.lower_bound == pytest.approx(solved(NET, start).lower_bound, rel=1e-4)
    net = random_network(5, extras=True)
    model, values, point = pr.build(net, start), lifted(net), physics.stored_point(net)
    for variable in model.variables["wr"].variables() + model.variables["wi"].variables():
        variable.save_value(values[variable.name()])
    voltage, pairs = point.vm * np.exp(1j * point.va), model.pairs
    products = model.variables["wr"].value + 1j * model.variables["wi"].value
    assert products == pytest.approx(voltage[pairs.f] * voltage[pairs.t].conj())
    assert net.buses.index[pairs.t].tolist() == pairs.to_bus.tolist()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda net: None, "expected a model"),
        (adding(lambda pg, _: [cvx.square(pg) >= 1]), "not convex"),
        (adding(lambda pg, _: [cvx.exp(pg) <= 9]), "cannot hold a constraint.* has exp"),
        (adding(lambda pg, _: [cvx.norm(pg, 3) <= 2.02]), "no close bound.* with pnorm"),
        (adding(lambda pg, _: [cvx.sum_largest(pg[1:], 1.5) <= 1.5]), "with sum_largest"),
        (adding(lambda pg, _: [cvx.abs(pg[0] + 1j * pg[1]) <= 3]), "cannot convert"),
        (adding(lambda pg, _: [True]), "is a bool, not a constraint"),
        (adding(lambda pg, _: [1j * pg == 0]), "complex"),
        (adding(lambda pg, _: [pg[0] <= cvx.Variable(boolean=True)]), "boolean variable"),
        (adding(lambda pg, _: [pg[0] <= cvx.Parameter() * pg[1]]), "has no value"),
        (adding(lambda pg, _: [cvx.imag(1j * pg) <= 1]), "cannot hold the expression"),
        (adding(lambda pg, _: [pg[0] == np.inf]), "NaN or infinite"),
    ],
)
def test_what_cannot_be_read_is_named(function, cause):
    with pytest.raises(pr.CaseError, match=cause):
        pr.solve(NET, function)


@pytest.mark.filterwarnings("ignore:my_model changes the cost")
@pytest.mark.parametrize(
    "cost",
    [
        cvx.sum_squares,
        lambda pg: cvx.sum(cvx.square(pg - 1)),
        lambda pg: pg[0] ** 2 - pg[1],
        cvx.max,
        cvx.norm,
        lambda pg: cvx.sum(cvx.abs(pg - 1)),
        lambda pg: cvx.sum_squares(cvx.pos(pg - 1)),
    ],
)
def test_a_cost_may_have_squares_norms_and_maxima(cost):
    def my_model(net):
        model = pr.build(net, "soc")
        model.cost = 100 * cost(model.variables["pg"])
        return model

    model = my_model(NET)
    optimum = cvx.Problem(cvx.Minimize(model.cost), model.constraints).solve(cvx.CLARABEL)
    assert pr.solve(NET, my_model).lower_bound == pytest.approx(optimum, rel=1e-4)


def test_a_variable_without_a_range_is_named():
    result = pr.solve(
        NET, adding(lambda pg, _: [cvx.Variable(name="top") + cvx.Variable() == pg[0]])
    )
    assert "no finite range is known for top" in result.caveat
    assert result.lower_bound <= solved(NET, "soc").objective + 1e-3


def test_an_objective_in_place_of_the_cost_is_refused():
    def my_model(net):
        return replace(model := pr.build(net, "soc"), cost=cvx.Minimize(model.cost))

    with pytest.raises(pr.CaseError, match="the expression to minimise, not a Minimize"):
        pr.solve(NET, my_model)


def test_another_cost_is_never_taken_for_the_networks(tmp_path):
    def losses(net):
        model = pr.build(net, "soc")
        model.cost = cvx.sum(model.variables["p_from"] + model.variables["p_to"]) * net.base_mva
        return model

    with pytest.warns(pr.CaseWarning, match="losses changes the cost"):
        result, table = pr.solve(NET, losses), pr.compare(NET, ["ac", losses])
    assert result.own_cost and 0 < result.lower_bound < solved(NET, "ac").branches.loss_mw.sum()
    assert np.isnan(table.gap_percent["losses"])
    result.certificate.save(tmp_path / "proof.json")
    assert "not the network's cost" in str(pr.verify(NET, tmp_path / "proof.json", losses))


@pytest.mark.parametrize(
    "cost", [lambda m: m.cost / 2, lambda m: cvx.sum(cvx.square(m.variables["pg"])) * 3]
)
def test_a_cost_with_squares_can_be_summed_and_scaled(cost):
    def function(net):
        return replace(model := pr.build(net, "soc"), cost=cost(model))

    model = function(NET)
    optimum = cvx.Problem(cvx.Minimize(model.cost), model.constraints).solve(cvx.CLARABEL)
    with pytest.warns(pr.CaseWarning, match="changes the cost"):
        assert pr.solve(NET, function).lower_bound == pytest.approx(optimum, rel=3e-5)


@pytest.mark.parametrize(("least", "said"), [(3.5, "exceeds a feasible cost"), (99, "infeasible")])
def test_compare_warns_of_a_false_cut(least, said):
    with pytest.warns(pr.CaseWarning, match=f"my_model.*{said}.*no relaxation"):
        pr.compare(NET, ["ac", adding(lambda pg, _: [cvx.sum(pg) >= least])])


def test_a_function_cannot_pass_for_one_of_our_models(tmp_path):
    function = adding(WAYS["sum"])
    function.__name__ = "soc"
    table = pr.compare(NET, ["soc", function, adding(WAYS["sum"]), adding(WAYS["norm"])])
    assert table.index.tolist() == ["soc", "custom soc", "my_model", "my_model (4)"]
    pr.solve(NET, function).certificate.save(tmp_path / "proof.json")
    with pytest.raises(pr.CaseError, match="the model 'custom soc', which is unknown"):
        pr.verify(NET, tmp_path / "proof.json")


def test_its_multipliers_can_be_reused():
    function, other = adding(WAYS["norm"]), NET.with_load_scale(1.01)
    result = pr.solve(other, function, reuse=pr.solve(NET, function))
    assert result.lower_bound == pytest.approx(pr.solve(other, function).lower_bound, rel=1e-3)
    assert "my_model" in result.caveat
