import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from blockflow.model.errors import BlockflowError
from blockflow.model.traces import Traces
from blockflow.views.plot import plot_traces

T = np.linspace(0, 10, 11)


@pytest.fixture(autouse=True)
def no_screen():
    matplotlib.use("agg")
    yield
    plt.close("all")


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_outputs_share_a_panel_only_when_quantity_and_unit_agree():
    units = {"Pe": "pu", "w": "pu", "Pm": "pu", "P": "W", "a": "m"}
    quantities = {"Pe": "power", "w": "speed", "Pm": "power", "P": "power"}
    figure = plot_traces(Traces(T, dict.fromkeys([*units, "b"], T), units, quantities))
    assert [(axes.get_ylabel(), labels(axes)) for axes in figure.axes] == [
        ("power (pu)", ["Pe", "Pm"]),
        ("speed (pu)", ["w"]),
        ("power (W)", ["P"]),
        ("a (m)", ["a"]),
        ("b", ["b"]),
    ]


def test_outputs_can_be_chosen_by_list_or_by_one_name():
    traces = Traces(T, {"level": T, "flow": 2 * T, "head": 3 * T})
    assert [axes.get_ylabel() for axes in plot_traces(traces, outputs=["head", "level"]).axes] == ["head", "level"]
    (axes,) = plot_traces(traces, outputs="flow").axes
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), np.c_[T, 2 * T])
    with pytest.raises(BlockflowError, match="did you mean 'level'"):
        plot_traces(traces, outputs=["levl"])
    with pytest.raises(BlockflowError, match="nothing to plot"):
        plot_traces(traces, outputs=[])


def test_a_vector_gets_a_curve_per_element_and_a_short_legend():
    (axes,) = plot_traces(Traces(T, {"v": np.outer(T, np.arange(20))})).axes
    assert len(axes.lines) == 20
    assert labels(axes) == ["v[0]", "v[1]", "v[2]", "v[3]", "v[4]", "v[5]", "and 14 more"]


@pytest.mark.parametrize(
    ("stop", "unit", "end"), [(600, "s", 600), (7200, "min", 120), (86400, "h", 24), (365 * 86400, "days", 365)]
)
def test_time_is_in_a_unit_that_suits_the_run(stop, unit, end):
    (axes,) = plot_traces(Traces(T / 10 * stop, {"x": T})).axes
    assert axes.get_xlabel() == f"time ({unit})"
    assert axes.lines[0].get_xdata()[-1] == end


@pytest.mark.parametrize("ripple", [0, 1e-13, 1e-5])
def test_a_nearly_flat_signal_shows_its_value_on_the_axis(ripple):
    figure = plot_traces(Traces(T, {"Pe": 0.667 + ripple * np.sin(T)}))
    figure.canvas.draw()
    ticks = [text.get_text() for text in figure.axes[0].get_yticklabels()]
    assert figure.axes[0].yaxis.get_offset_text().get_text() == ""
    assert all(float(tick) == pytest.approx(0.667, abs=0.06) and len(tick) <= 9 for tick in ticks)


def test_a_long_run_is_thinned_without_losing_a_spike():
    t = np.arange(1_000_003) / 1000
    values = np.zeros_like(t)
    spikes = {17: 5, 123_457: -3, 777_777: 2, 1_000_001: 9}
    values[list(spikes)] = list(spikes.values())
    x, y = plot_traces(Traces(t, {"x": values})).axes[0].lines[0].get_data()
    assert len(x) < 20_000
    assert (x[0], x[-1]) == (t[0], t[-1])
    assert dict(zip(x[y != 0], y[y != 0], strict=True)) == {t[row]: value for row, value in spikes.items()}


def test_labels_and_legends_fit_on_the_page():
    signals = {"w" * 200: -1.2345e-4 + 1e-15 * T, "v": np.outer(T, np.arange(20)), "big": -9_999_000 + T}
    figure = plot_traces(Traces(T, signals, name="a title"))
    figure.canvas.draw()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches
    assert (drawn.min >= page.min).all()
    assert (drawn.max <= page.max).all()
    for axes in figure.axes:
        ticks = [text.get_window_extent().x0 for text in axes.get_yticklabels()]
        assert axes.yaxis.label.get_window_extent().x1 <= min(ticks)


def test_users_text_is_drawn_as_typed(tmp_path):
    names = [r"$\frac$", "_hidden", "<b>&", "bell\a"]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        traces = Traces(T, dict.fromkeys(names, T), {"_hidden": "$x^$"}, name=r"$\oops$")
        plot_traces(traces, tmp_path / "p.svg")
    drawn = {element.text for element in ElementTree.parse(tmp_path / "p.svg").iterfind(".//{*}text")}
    assert drawn >= {r"$\frac$", "_hidden", "<b>&", r"bell\x07", "_hidden ($x^$)", r"$\oops$"}


@pytest.mark.parametrize(("name", "start"), [("p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF"), ("p.svg", b"<?xml")])
@pytest.mark.parametrize("rows", [0, 1, 11])
def test_the_suffix_picks_the_format(tmp_path, name, start, rows):
    plot_traces(Traces(T[:rows], {"x": T[:rows]}), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(BlockflowError, match=r"p\.doc.*\.png"):
        plot_traces(Traces(T, {"x": T}), tmp_path / "p.doc")


def test_only_a_figure_that_is_not_saved_waits_for_show(tmp_path):
    plot_traces(Traces(T, {"x": T}), tmp_path / "p.png")
    assert plt.get_fignums() == []
    assert plot_traces(Traces(T, {"x": T})) is plt.gcf()


def test_outputs_past_the_last_panel_are_named_in_a_warning(caplog):
    figure = plot_traces(Traces(T, {f"x{i}": T for i in range(26)}))
    assert len(figure.axes) == 24
    assert "left out: x24, x25" in caplog.text


def test_the_command_line_loads_no_plotting_or_table_library_until_it_needs_one():
    code = "import sys, blockflow.cli; print(*{'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
