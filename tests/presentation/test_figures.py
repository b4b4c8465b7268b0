"""What figures show, and what they are called."""

from pathlib import Path

import numpy as np
import pytest
from support import coarse, dice, may_warn, solved

from stochdice_cli import InputError, compare, load_scenario, plot, save_run, simulate
from stochdice_cli.presentation.figures import runs as run_figures


@pytest.fixture(scope="module")
def run():
    return simulate(solved("growth-risk", "solver.resolution=2", "custom.equations.carbon_intensity=usual"), paths=200)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"dollars": 1980}, "1990 to 2025"),
        ({"dollars": "next year"}, "not a number"),
        ({"bands": 0.9}, "write 90"),
        ({"bands": 120}, "0 to 100"),
        ({"bands": range(1, 20)}, "Give fewer"),
    ],
)
@coarse
def test_a_bad_choice_names_its_fix(run, choice, message):
    with pytest.raises(InputError, match=message):
        plot(run, **choice)


@coarse
def test_bands_nest_at_the_paths_quantiles(run):
    def edges(panel):
        return [sorted({y for x, y in one.get_paths()[0].vertices if x == 2100}) for one in panel.collections]

    figure, capital = plot(run, variables="capital", bands=[50, "90%", 100], median=True), run.paths["capital"][:, 17]
    np.testing.assert_allclose(edges(figure.axes[0]), np.percentile(capital, [[0, 100], [5, 95], [25, 75]]))
    assert figure.axes[0].lines[0].get_ydata()[17] == pytest.approx(np.median(capital))
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["Median", "100% of paths"]
    assert not plot(run, variables="capital", bands=0).axes[0].collections

    other = simulate(solved("deterministic"))
    apart = 100 * (capital / other.paths["capital"][0, 17] - 1)
    panel = plot(run, against=other, variables="capital", bands=80, median=True).axes[0]
    np.testing.assert_allclose(edges(panel), [np.percentile(apart, [10, 90])])
    assert panel.lines[0].get_ydata()[17] == pytest.approx(np.median(apart))


def test_a_further_figure_is_one_line_and_can_show_a_derived_output(monkeypatch):
    monkeypatch.setitem(run_figures.GROUPS, "prices", ("interest_rate", "discount_factor"))
    figure = plot(simulate(solved("deterministic"), paths=1), kind="prices")
    assert [axes.get_ylabel().split()[0] for axes in figure.axes] == ["Interest", "Discount"]


COST = "social_cost_of_carbon"


@may_warn("do not share their draws")
def test_a_difference_has_the_sampling_error_of_its_paired_paths():
    solution = solved("B", "simulation.sampling=independent")
    few, many, other = (simulate(solution, paths=n, seed=seed) for n, seed in ((200, 0), (2000, 0), (2000, 1)))
    table = compare([many, few, other], years=2100, variables=COST)
    spread = many.paths[COST][:, 17].std()
    expected = [0, spread * np.sqrt(1 / 200 - 1 / 2000), spread * np.sqrt(2 / 2000)]
    np.testing.assert_allclose(table["standard_error_of_difference"], expected, rtol=0.15)


def test_a_limits_effect_is_drawn_against_the_optimum_without_it():
    limited = simulate(solved("deterministic", "limits.temperature_atmosphere=2.5"), paths=1)
    figure, free = plot(limited, kind="climate-difference"), simulate(solved("deterministic"), paths=1)
    assert "without limits" in figure.get_suptitle()
    assert "difference" in figure.axes[0].get_ylabel()
    warming = (run.paths["temperature_atmosphere"][0] for run in (limited, free))
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), np.subtract(*warming), atol=1e-6)


def test_a_difference_figure_says_what_it_is_against_and_draws_no_error_large():
    runs = {name: simulate(solved(name)) for name in ("deterministic", "stern")}
    figure = plot(runs, kind="economy-difference")
    assert "each run's own" in figure.get_suptitle()
    assert "95% of paths" not in [text.get_text() for text in figure.legends[0].get_texts()]
    assert figure.axes[-1].get_ylim()[1] >= 0.25


def test_the_legend_of_an_overlay_has_every_colour_of_its_risk_free_lines():
    runs = [simulate(solved("A1", f"parameters.climate_sensitivity={s}"), paths=9) for s in (2, 4)]
    figure = plot(runs, labels=["low", "high"], variables="temperature_atmosphere")
    legend = figure.legends[0]
    keys = {text.get_text(): line for text, line in zip(legend.texts, legend.legend_handles, strict=True)}
    for label, run in zip(("low", "high"), runs, strict=True):
        free = run.statistics["temperature_atmosphere"]["risk_free"]
        (line,) = (line for line in figure.axes[0].lines if np.array_equal(line.get_ydata(), free))
        (key,) = (key for text, key in keys.items() if text.startswith(f"{label}: "))
        assert (key.get_color(), key.get_linestyle()) == (line.get_color(), line.get_linestyle())


def test_a_figure_of_some_years_has_its_own_name():
    save_run(load_scenario("deterministic"), paths=2)
    for years in ([], ["--to", 2100], ["--from", 2030, "--to", 2100]):
        dice("plot", "--variable", "capital", *years)
    names = {file.stem for file in Path("outputs/deterministic/figures").glob("*.png")}
    assert names == {"capital", "capital-to-2100", "capital-from-2030-to-2100"}
