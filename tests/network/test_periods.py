"""Several periods: their tables, ramps and batteries, and why they may have no dispatch."""

import itertools

import numpy as np
import pandas as pd
import pytest
from linked import BATTERY, energies, scaled
from networks import DATA, named, read, small, solved
from scipy.optimize import linprog

import powerrelax as pr

NET = named("case5_pjm")
PLATE = small([(100, 0)], [(1, 0, 100, 10), (1, 0, 200, 30)])
PAID_TO_RUN = small([(50, 0)], [(1, 0, 200, -10)])


def pandapower_network():
    networks = pytest.importorskip("pandapower.networks")
    return read(networks.case9())


@pytest.mark.parametrize(
    "source",
    [
        lambda: named("piecewise_dcline"),
        lambda: read(DATA / "sources" / "six_bus_v33.raw"),
        pandapower_network,
    ],
)
def test_each_period_has_the_tables_of_its_own_network(source):
    net = source()
    periods = [net, net.with_load_scale(0.9), net]
    storage = [BATTERY | {"bus": net.buses.index[-1]}]
    day = pr.multi_period(periods, ramp_mw=500, storage=storage)
    result, alone = pr.solve(day, "soc"), pr.solve(net, "soc")
    for table in "buses", "generators", "branches", "dc_lines":
        assert getattr(day, table).index.names == ["period", *getattr(net, table).index.names]
        assert getattr(result, table).index.equals(getattr(day, table).index)
        assert getattr(result, table).columns.equals(getattr(alone, table).columns)
        if len(getattr(net, table)):
            pd.testing.assert_frame_equal(getattr(day, table).loc[1], getattr(periods[1], table))
    assert result.generators.bus.tolist() == day.generators.bus.tolist()
    assert result.storage.index.tolist() == [(0, 1), (1, 1), (2, 1)]
    assert day.cost_unit == {"$/h": "$", "MW": "MWh"}[net.cost_unit]
    assert day.info()["generators"] == 3 * net.info()["generators"]


def test_a_change_applies_to_one_period_or_to_all():
    day = scaled(NET, [1, 1, 1], storage=[BATTERY])
    assert day.with_bus((1, 2), pd_mw=7).buses.pd_mw[:, 2].tolist() == [300, 7, 300]
    assert day.with_generator(5, cost_linear=7).generators.cost_linear[:, 5].tolist() == [7] * 3
    assert day.with_generator((2, 1), bus=4).generators.bus[:, 1].tolist() == [1, 1, 4]
    halved = day.with_load_scale(pd.Series({(2, 3): 0.5}))
    assert halved.buses.pd_mw[:, 3].tolist() == [300, 300, 150]
    with pytest.raises(pr.CaseError, match=r"there is no bus \(3, 1\)"):
        day.with_bus((3, 1), pd_mw=7)
    with pytest.raises(pr.CaseError, match="there is no generator 6"):
        day.with_generator(6, pmax_mw=1)


@pytest.mark.parametrize("model", ["ac", "soc", "dc", "star"])
def test_a_ramp_is_in_mw_per_hour_and_limits_only_the_generators_that_it_names(model):
    day = scaled(PLATE, [0.4, 1], hours=2, ramp_mw=pd.Series({1: 10}))
    result = pr.solve(day, model)
    assert result.generators.pg_mw.tolist() == pytest.approx([40, 0, 60, 40], abs=1e-3)
    text = "generator 1 at bus 1 in period 1: upward ramp limit of 20 MW"
    assert result.binding.iloc[0].tolist() == [1, "generator", 1, "ramp_up", text]


def test_a_generator_starts_and_stops_at_once():
    day = pr.multi_period([PLATE, PLATE.with_generator(1, in_service=False)], ramp_mw={1: 1})
    assert solved(day, "ac").objective == pytest.approx(100 * 10 + 100 * 30)


@pytest.mark.parametrize("model", ["ac", "nf", "soc", "dc"])
def test_a_battery_by_hand(model):
    """It stores 5 MWh, which takes 6.25 MWh at 10 $, and gives back 4 MWh that save 30 - 2 $."""
    storage = pd.DataFrame([BATTERY | {"power_mw": 30, "cost_linear": 2}], index=["north"])
    result = pr.solve(scaled(PLATE, [0.5, 1.5], hours=0.5, storage=storage), model)
    assert result.objective == pytest.approx(0.5 * (500 + 2500) + 62.5 - 4 * 28)
    assert result.storage.index.tolist() == [(0, "north"), (1, "north")]
    assert result.storage.p_mw.tolist() == pytest.approx([-12.5, 8], abs=1e-3)
    assert result.storage.energy_mwh.tolist() == pytest.approx([10, 5], abs=1e-3)
    assert result.buses.price_p.tolist() == pytest.approx([10, 30], rel=1e-4)
    prices = result.shadow_prices.set_index("limit")
    assert prices.price["energy_max"] == pytest.approx(0.8 * 28 - 10 / 0.8, rel=1e-4)
    assert prices.unit["energy_max"] == "$ per MWh"


@pytest.mark.parametrize("model", ["ac", "nf"])
def test_the_price_of_a_batterys_power_is_not_split_among_its_limits(model):
    battery = BATTERY | {"power_mw": 2, "efficiency": 1, "final_mwh": 4}
    prices = pr.solve(scaled(PLATE, [0.5, 0.5, 1.5], storage=[battery]), model).shadow_prices
    (row,) = prices[prices.limit == "power"].itertuples()
    assert (row.period, row.limit, row.price) == (2, "power", pytest.approx(20, rel=1e-4))


def test_a_battery_may_give_reactive_power():
    needy = PLATE.with_bus(1, qd_mvar=205)
    assert solved(pr.multi_period([needy], storage=[BATTERY]), "ac").status == "infeasible"
    result = solved(pr.multi_period([needy], storage=[BATTERY | {"qmax_mvar": 5}]), "ac")
    assert result.storage.q_mvar.tolist() == pytest.approx([5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_at_negative_prices_no_dispatch_charges_and_discharges_at_once(seed):
    rng = np.random.default_rng(seed)
    periods = [
        NET.with_load_scale(0.5).with_generator(5, cost_linear=price)
        for price in np.append([-20, -20], rng.uniform(-30, 10, 4))
    ]
    storage = [BATTERY | {"bus": bus, "power_mw": rng.uniform(8, 30)} for bus in (2, 5)]
    day = pr.multi_period(periods, storage=storage)
    result, relaxed = solved(day, "ac"), solved(day, "soc")
    assert "chosen by rounding" in result.message and result.status == "locally_optimal"
    for _, table in result.storage.groupby("battery"):
        assert table.energy_mwh.tolist() == pytest.approx(energies(table.p_mw, 5, 0.8), abs=1e-6)
        assert table.energy_mwh.between(-1e-4, 10 + 1e-4).all()
    assert pr.check(result.solved_case(), "cp").feasible and not relaxed.is_dispatch
    assert relaxed.lower_bound < result.objective < solved(pr.multi_period(periods), "ac").objective


def best_of_all_directions(periods):
    """The most that the battery can take from the network, by a linear program for each choice."""
    most = 0
    for discharges in itertools.product([False, True], repeat=periods):
        held = -np.tril(np.tile(np.where(discharges, 1 / 0.8, 0.8), (periods, 1)))
        limits = np.append(np.full(2 * periods - 1, 5), 0)
        bounds = [(0, 10) if each else (-10, 0) for each in discharges]
        found = linprog(np.ones(periods), np.vstack([held, -held]), limits, bounds=bounds)
        most = max(most, -found.fun)
    return most


def test_at_negative_prices_the_directions_are_nearly_the_best_and_scip_finds_the_best():
    day, most = scaled(PAID_TO_RUN, [1] * 5, storage=[BATTERY]), best_of_all_directions(5)
    assert 0.8 * most < -solved(day, "ac").objective / 10 - 250 <= most + 1e-4
    exact = pr.solve(day, "ac", solver="scip")
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(-10 * (250 + most)))
    proof = pr.prove(day, 0.01, time_limit=20, jobs=1)
    assert proof.lower_bound <= exact.objective and "charge and discharge at once" in proof.message


def test_a_surplus_that_only_a_wasteful_battery_could_absorb_has_no_dispatch():
    full = BATTERY | {"initial_mwh": 10}
    day = pr.multi_period([PLATE.with_load_scale(0).with_generator(2, pmin_mw=1)], storage=[full])
    assert solved(day, "soc").status == "optimal" and not solved(day, "soc").is_dispatch
    assert solved(day, "ac").objective is None and "undecided" in solved(day, "ac").message
    assert "battery 1 at bus 1 in period 0 charges and discharges" in solved(day, "ac").message


def test_the_tolerance_on_energy_follows_the_length_of_a_period():
    empty = BATTERY | {"initial_mwh": 0, "efficiency": 1, "p_mw": 0.5}
    day = pr.multi_period([PLATE.with_generator(1, pg_mw=99.5)], 1 / 3600, storage=[empty])
    (violation,) = pr.check(day).violations.itertuples()
    assert (violation.limit, violation.amount) == ("energy_min", pytest.approx(0.5 / 3600))


@pytest.mark.parametrize("model", ["nf", "soc", "cycle"])
def test_a_remote_capacity_is_as_good_as_an_ample_one(model):
    ample, remote = (
        solved(
            scaled(NET, [0.5, 1], storage=[BATTERY | {"power_mw": 1e3, "energy_mwh": mwh}]), model
        )
        for mwh in (1e4, 1e9)
    )
    assert remote.objective == pytest.approx(ample.objective, rel=1e-5)
    assert remote.lower_bound == pytest.approx(ample.lower_bound, rel=1e-5)


def test_a_result_can_be_reused_with_other_ramps():
    tight, loose = (scaled(NET, [0.6, 1, 0.8], ramp_mw=mw, storage=[BATTERY]) for mw in (150, 500))
    bound = pr.solve(loose, "soc", reuse=solved(tight, "soc")).lower_bound
    assert 0 < bound <= solved(loose, "soc").objective


def test_the_caveat_says_that_pandapowers_storage_never_runs_out():
    pp = pytest.importorskip("pandapower")
    grid = pytest.importorskip("pandapower.networks").case9()
    limits = {"min_p_mw": -1, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(grid, 4, 0, max_e_mwh=1, controllable=True, **limits)
    caveat = solved(scaled(read(grid), [1, 1]), "ac").caveat
    assert "limited energy of storage 0" in caveat and "may not be feasible" in caveat


def test_a_stored_schedule_is_checked_and_repaired():
    periods = [
        PLATE.with_generator([1, 2], pg_mw=[100, 0]).with_bus(1, pd_mw=mw) for mw in (90, 101)
    ]
    day = pr.multi_period(periods, storage=[BATTERY | {"p_mw": [-10, 1]}])
    for power_flow in False, True:
        found = pr.check(day, power_flow=power_flow, repair=True)
        assert found.violations[["period", "limit", "unit"]].to_numpy().tolist() == [
            [0, "energy_max", "MWh"],
            [1, "energy_max", "MWh"],
        ]
        assert found.violations.amount.tolist() == pytest.approx([3, 1.75])
        table = found.repaired.storage
        assert table.energy_mwh.tolist() == pytest.approx(energies(table.p_mw, 5, 0.8), abs=1e-6)
        assert table.energy_mwh.max() < 10 + 1e-4


@pytest.mark.parametrize("model", ["ac", "soc"])
def test_a_diagnosis_names_the_periods_the_ramp_and_the_battery(model):
    day = scaled(PLATE, [0.5] * 8 + [1.5], ramp_mw=5, storage=[BATTERY | {"final_mwh": 0}])
    diagnosis = solved(day, model).diagnosis
    assert diagnosis.least_total > 50 and diagnosis.shortfall.index.names == ["period", "bus"]
    assert "generator 1 at bus 1 in period 8: upward ramp limit of 5 MW" in set(
        diagnosis.limits.text
    )
    for words in (
        "Periods involved: ",
        "bus 1 in period 8 is short",
        "ramp limit",
        "battery 1 at bus",
    ):
        assert words in str(diagnosis)


def test_a_diagnosis_names_a_battery_that_cannot_be_filled_in_time():
    slow = BATTERY | {"initial_mwh": 0, "final_mwh": 9, "power_mw": 1}
    limits = solved(scaled(PLATE, [1, 1], storage=[slow]), "ac").diagnosis.limits
    assert sorted(zip(limits.period, limits.limit, strict=True)) == [
        (0, "power"),
        (1, "energy_min"),
        (1, "power"),
    ]


def test_too_many_periods_are_refused_before_they_are_read():
    with pytest.raises(pr.CaseError, match=r"too many periods.* 500,000, which allows 31,250"):
        pr.multi_period([NET, *["no such case"] * 31_250])
    with pytest.raises(pr.CaseError, match="too many periods"):
        pr.multi_period(itertools.repeat(named("case118_ieee")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"networks": []}, "networks is empty"),
        ({"networks": NET}, "a list with one network for each period"),
        ({"networks": "case5_pjm"}, "a list with one network for each period"),
        ({"networks": [NET, PLATE]}, "period 1, small, has 1 buses, but that of period 0 has 5"),
        ({"networks": [NET, NET.with_generator(2, bus=2)]}, "has generator 2 in another place"),
        ({"networks": [NET, scaled(NET, [1])]}, "has periods already"),
        ({"hours": 0}, "hours must be a number from"),
        ({"hours": np.timedelta64(15, "m")}, "hours must be a number from"),
        ({"ramp_mw": {1: [1, 2]}}, "ramp_mw must be a number"),
        ({"storage": [BATTERY | {"power_mw": 10**400}]}, "power_mw must be a finite number"),
        ({"hours": "1"}, "hours must be a number from"),
        ({"ramp_mw": -1}, "ramp_mw must be a number from 0 up"),
        ({"ramp_mw": [1] * 5}, "or a Series of such numbers by generator"),
        ({"ramp_mw": pd.Series({0: 1})}, "there is no generator 0"),
        ({"ramp_mw": pd.Series({1: np.nan})}, "ramp_mw must be a number"),
        ({"ramp_mw": NET.buses.pd_mw}, "indexed by bus, not generator"),
        ({"storage": BATTERY}, "a DataFrame or a list of dicts, not a dict"),
        ({"storage": [3]}, "battery 1 must be a dict"),
        ({"storage": [{"bus": 1}]}, "battery 1 has no power_mw and no energy_mwh"),
        ({"storage": [BATTERY | {"bus": 9}]}, "battery 1: case5_pjm: there is no bus 9"),
        (
            {"storage": [BATTERY, BATTERY | {"energy_mwh": -1}]},
            "2: energy_mwh .* from 0 up, not -1",
        ),
        ({"storage": [BATTERY | {"efficiency": 95}]}, "efficiency .* from 0.01 to 1, not 95"),
        ({"storage": [BATTERY | {"power_mw": np.inf}]}, "power_mw must be a finite number"),
        ({"storage": [BATTERY | {"initial_mwh": 11}]}, "initial_mwh .* from 0 to 10, not 11"),
        ({"storage": [BATTERY | {"energy": 1}]}, "cannot set 'energy'; choose from"),
        ({"storage": [BATTERY | {"p_mw": [1, 2, 3]}]}, "one for each of the 2 periods"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(pr.CaseError, match=message):
        pr.multi_period(**{"networks": [NET, NET]} | arguments)
