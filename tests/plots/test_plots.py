"""The plots draw the results' own numbers."""

import io
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import beta

from tailreg import TailIndexModel, TailRegression, TailregWarning
from tailreg._plots.observed import Observed, band
from tests.helpers import HEAVY_TIES, one, pareto


def line(ax, label):
    return next(found for found in ax.lines if found.get_label() == label).get_xydata()


def test_stability_draws_the_path_and_marks_k(danish):
    ax = danish.plot_stability("hill", k="amse", k_max=900).axes[0]
    k, xi = line(ax, "Estimate").T
    assert k.max() == 900
    assert_allclose(xi, danish.path("hill").loc["all"].loc[k.astype(int), "estimate"])
    assert_allclose(line(ax, "Chosen k"), [[546, one(danish.fit("hill", k=546).params)]])


def test_mean_excess(danish, losses):
    thresholds, means = line(danish.plot_mean_excess().axes[0], "Mean excess").T
    assert_allclose(means, [(losses[losses > u] - u).mean() for u in thresholds])


@pytest.mark.parametrize("method", ["gpd", "hill", "moment", "hill-reduced-bias"])
def test_fitted_line_is_the_fitted_quantile(danish, method):
    res = danish.fit(method, k=109)
    x, chance = line(res.plot_fit(kind="survival").axes[0], "Fitted")[-1]
    assert x == pytest.approx(one(res.quantile(1 - chance)["estimate"]))


def test_censored_values_are_shown_as_such(losses):
    survival, qq = TailIndexModel(losses, censor_at=30).fit(threshold=10).plot_fit().axes
    assert_allclose(line(survival, "Censored"), [[30, 15 / 2167]])
    assert len(line(qq, "Observed")) == len(set(losses[(losses > 10) & (losses < 30)]))


def test_left_tail_is_on_the_datas_scale(losses):
    qq = TailIndexModel(5 - losses, tail="left").fit(k=50).plot_fit(kind="qq").axes[0]
    assert_allclose(line(qq, "Observed")[:, 1], np.unique(np.sort(5 - losses)[:50]))


def test_forest_plot_draws_the_intervals():
    res = TailIndexModel(pareto(900), groups=np.repeat(list("abc"), 300)).fit()
    ax = plt.subplots()[1]
    assert res.plot_intervals(q=0.99, ax=ax) is ax.figure
    drawn = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(drawn, res.quantile(0.99)[["lower", "upper"]])


def test_labels_stay_text_and_settings_stay_put():
    labels = [r"$\oops$", "_a", "tiny"]
    model = TailIndexModel(
        pd.Series(pareto(403), name=r"$\no$"), groups=np.repeat(labels, [200, 200, 3])
    )
    before = dict(plt.rcParams)
    with pytest.warns(TailregWarning, match="1 of 3"):
        res = model.fit("hill", k=30)
        figures = [model.plot_stability("hill"), model.plot_mean_excess()]
    for figure in (*figures, res.plot_fit(), res.plot_intervals(q=0.99)):
        figure.savefig(io.BytesIO(), dpi=20)  # as mathematics, these labels would not parse
    assert [ax.get_title() for ax in figures[0].axes] == labels
    assert dict(plt.rcParams) == before


def test_a_regressions_levels_stay_text_on_shared_axes():
    data = {"y": pareto(3000), "g": ["$0", "$50k+ (top 10%)"] * 1500}
    res = TailRegression.from_formula("y ~ g", data).fit("gpd")
    figure, axes = plt.subplots(2, sharex=True, sharey=True)
    for ax, x in zip(axes, (100, 5), strict=True):
        res.plot_effects(x=x, ax=ax)
    figure.draw_without_rendering()  # as mathematics, the label would not parse
    assert ticks(axes[0].yaxis) == [r"g: \$50k+ (top 10%) vs \$0"]
    assert axes[0].get_xlim()[1] > res.effects(x=100)["upper"].item()


def test_errors(danish):
    with pytest.raises(ValueError, match="1 of the 2 matplotlib Axes"):
        danish.fit().plot_fit(ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="no distribution to plot"):
        danish.fit("wls").plot_fit()
    with pytest.raises(ValueError, match="too many to read"):
        TailIndexModel(pareto(3000), groups=np.arange(3000) % 30).fit().plot_fit()


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.parametrize("scale", [1e-7, 1, 3e4, 1e9, -0.01])
def test_ticks_are_legible_and_in_the_datas_units(scale):
    y = scale * pareto(3000, 0.3)
    model = TailIndexModel(y, groups=np.arange(3000) % 3, tail="right" if scale > 0 else "left")
    figure = model.fit("hill").plot_fit(kind="survival")
    figure.draw_without_rendering()
    for ax in figure.axes:
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert len(boxes) >= 2
        assert all(a.x1 < b.x0 for a, b in pairwise(boxes))
        assert not ax.xaxis.get_offset_text().get_text()
        assert np.isin(line(ax, "Observed")[:, 0], y).all()


def test_forest_plot_has_a_panel_for_each_result_with_labels_and_units():
    res = TailIndexModel(
        pareto(900) * np.repeat([1, 1, 50], 300), groups=np.repeat(list("abc"), 300)
    ).fit("hill")
    figure = res.plot_intervals(
        quantiles=0.99, gini=True, labels={"a": "A"}, unit=10, unit_name="tens"
    )
    quantile, gini = figure.axes
    assert_allclose(line(quantile, "honest")[:, 0], res.quantile(0.99)["estimate"] / 10)
    assert_allclose(line(gini, "honest")[:, 0], res.gini()["estimate"])
    assert (quantile.get_xscale(), gini.get_xscale()) == ("log", "linear")
    assert ticks(quantile.yaxis) == ["A", "b", "c"]
    assert "(tens)" in quantile.get_xlabel()
    exponents = res.plot_intervals(index="exponent", null=1).axes[0]
    assert_allclose(line(exponents, "honest")[:, 0], 1 / res.params)


def test_shared_axes_keep_every_panel_in_view():
    y = np.append(pareto(2000, 1), pareto(300, 0.1))
    model = TailIndexModel(y, groups=np.repeat(["$10k_$20k", "thin"], [2000, 300]))
    axes = plt.subplots(1, 2, sharex=True, sharey=True)[1]
    model.plot_stability("hill", ax=axes)
    k, xi = line(axes[0], "Estimate")[-1]
    assert k <= axes[0].get_xlim()[1] and xi < axes[0].get_ylim()[1]
    figure, axes = plt.subplots(2, sharex=True, sharey=True)
    for ax, method in zip(axes, ("hill", "gpd"), strict=True):
        model.fit(method).plot_intervals(ax=ax)
    figure.draw_without_rendering()  # as mathematics, the label would not parse
    assert axes[0].get_xlim()[1] > model.fit("hill").conf_int()["upper"].max()


@pytest.mark.parametrize("design", ["plain", "cap", "weights", "clusters", "heaps"])
def test_the_band_holds_the_points_of_a_true_distribution(design):
    shares, rng = [], np.random.default_rng(1)
    for _ in range(12):
        y = rng.pareto(2.5, 1500) + 1
        y, options = {
            "plain": (y, {}),
            "cap": (y, {"censor_at": 5}),
            "weights": (y, {"weights": rng.lognormal(size=1500)}),
            "clusters": (np.repeat(y[:500], 3), {"cluster": np.arange(1500) // 3}),
            "heaps": (np.where(np.arange(1500) % 2, y, np.round(y)), {"rounding": 1}),
        }[design]
        estimate = TailIndexModel(y, **options).fit(threshold=1.6)._fit.estimates[0]
        seen = Observed.of(estimate.peaks)
        probabilities, lower, upper = band(estimate, seen, 0.05)
        values = seen.values[seen.probabilities.searchsorted(probabilities)]
        shares.append(np.mean((lower <= values) & (values <= upper)))
    assert np.mean(shares) > 0.94


def test_the_band_is_that_of_order_statistics(danish):
    res = danish.fit("hill", k=20)
    estimate = res._fit.estimates[0]
    _, lower, upper = band(estimate, Observed.of(estimate.peaks), 0.1)
    of_maximum = one(res.threshold) * beta.ppf([0.95, 0.05], 1, 20) ** -one(res.params)
    assert_allclose([lower[0], upper[0]], of_maximum)


@HEAVY_TIES
def test_counts_plot_as_their_expanded_rows():
    y = np.round(pareto(1500), 1)
    values, counts = np.unique(y, return_counts=True)
    models = TailIndexModel(y), TailIndexModel(values, counts=counts)
    assert_allclose(*(line(m.fit(threshold=3).plot_fit().axes[0], "Observed") for m in models))
    assert_allclose(*(line(m.plot_mean_excess().axes[0], "Mean excess") for m in models))


def test_brackets_and_implicates():
    edges = np.array([1, 2, 3, 5, 10, np.inf])
    model = TailIndexModel(edges[:-1], bracket_end=edges[1:], counts=[750, 139, 71, 30, 10])
    ax = model.fit(threshold=2).plot_fit(kind="survival").axes[0]
    assert_allclose(line(ax, "Bracket edges"), [[5, 0.04], [3, 0.111], [2, 0.25]])
    with pytest.raises(ValueError, match="does not support bracket_end"):
        model.plot_mean_excess()
    y = pareto(1000)
    ax = TailIndexModel(y, implicate=np.arange(1000) % 2).fit(k=40).plot_fit().axes[0]
    assert_allclose(line(ax, "Observed, first implicate")[:, 0], np.sort(y[::2])[:-41:-1])
