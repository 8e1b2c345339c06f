"""A convex model's shadow price is what loosening the limit saves, and each limit stands once."""

from dataclasses import replace

import numpy as np
import pytest
from networks import TABLES, as_dict, edited, named, read, solved
from pypower.api import ppoption, rundcopf

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen

API, THREE = named("case118_ieee__api"), named("three_bus")
NETWORKS = {
    "congested": named("case30_as__api"),
    "rated by current": read(replace(named("case5_pjm").case, flow_limit="current")),
    "small angles": named("case5_pjm").with_angle_limit(3),
}
COLUMNS = {
    "thermal": Branch.RATE_A,
    "angle_min": Branch.ANGMIN,
    "angle_max": Branch.ANGMAX,
    "vmin": Bus.VMIN,
    "vmax": Bus.VMAX,
    "pmin": Gen.PMIN,
    "pmax": Gen.PMAX,
    "qmin": Gen.QMIN,
    "qmax": Gen.QMAX,
}
WITH_CUTS = "nf+", "soc+", "qc", "cycle"


@pytest.mark.parametrize("model", ["dc", "cp", "th", "nf", "soc", *WITH_CUTS])
def test_the_dearest_limit_of_each_kind_saves_its_price(model):
    compared = set()
    for net in NETWORKS.values():
        result = solved(net, model)
        prices = result.shadow_prices.drop_duplicates("limit")
        for row in prices[prices.saving > 1e-4 * result.objective].itertuples():
            if model in WITH_CUTS and row.limit.startswith(("v", "angle")):
                continue
            column = COLUMNS[row.limit]
            value = getattr(net.case, TABLES[type(column)])[row.id - 1, column]
            step = 1e-3 * abs(value) * (-1 if row.limit.endswith("min") else 1)
            tight, loose = (
                pr.solve(edited(net, (column, row.id - 1, value + each)), model).objective
                for each in (-step, step)
            )
            # The cost may have a kink here, so the price lies between its two slopes.
            slopes = np.array([result.objective - loose, tight - result.objective]) / abs(step)
            assert 0.99 * slopes.min() <= row.price <= 1.01 * slopes.max(), row.text
            compared.add(row.limit)
    assert compared >= ({"pmax"} if model == "cp" else {"pmax", "thermal"})


def test_the_prices_of_dc_are_pypowers():
    theirs = rundcopf(as_dict(API), ppoption(VERBOSE=0, OUT_ALL=0))
    prices = solved(API, "dc").shadow_prices
    ours = prices[prices.limit == "thermal"].set_index("id").price
    expected = theirs["branch"][:, 17:19].sum(axis=1)
    found = ours.reindex(np.arange(len(expected)) + 1, fill_value=0)
    pair = API.pairs.of_branch  # how equal parallel lines share a price is not unique
    np.testing.assert_allclose(np.bincount(pair, found), np.bincount(pair, expected), atol=0.01)
    assert expected.max() > 100


@pytest.mark.parametrize("model", ["ac", "dc", "cp", "nf", "soc", "kvl"])
def test_there_are_shadow_prices_wherever_there_are_bus_prices_and_no_limit_stands_twice(model):
    result = solved(API, model)
    assert result.shadow_prices.empty == result.buses.price_p.isna().all() == (model == "kvl")
    for table in (result.binding, result.shadow_prices):
        quantity = table.limit.str.replace("min|max|_fixed", "", regex=True)
        assert not table.assign(limit=quantity).duplicated(["element", "id", "limit"]).any()


def test_every_line_that_nf_overloads_is_listed_and_said_to_be():
    result = solved(API, "nf")
    thermal = result.binding[result.binding.limit == "thermal"].set_index("id").text
    overloaded = result.branches.index[result.branches.loading_percent > 100.1]
    assert len(overloaded) > 5 and thermal[overloaded].str.endswith("this point exceeds").all()
