"""What all displays share."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.colors import to_rgb
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skclustsig import BootstrapKSelector, ConsensusKSelector, plot
from skclustsig.plot._style import PALETTE, legend_on_top


@pytest.mark.parametrize("name", plot.__all__)
def test_the_first_argument_is_called_estimator(name):
    if method := getattr(getattr(plot, name), "from_estimator", None):
        assert next(iter(inspect.signature(method).parameters)) == "estimator"


@pytest.mark.parametrize(
    ("cls", "display"),
    [
        (BootstrapKSelector, plot.QuantitationMapDisplay),
        (ConsensusKSelector, plot.ConsensusDisplay),
    ],
)
def test_a_pipeline_and_the_old_keyword(cls, display, ruspini):
    selector = cls(k_values=6, n_resamples=19, random_state=0)
    pipeline = make_pipeline(StandardScaler(), selector).fit(ruspini)
    title = display.from_estimator(estimator=pipeline).ax_.get_title()
    assert title.startswith(f"{selector.n_clusters_} clusters")
    assert display.from_estimator(selector=selector).ax_.get_title() == title
    with pytest.raises(TypeError, match="old name"):
        display.from_estimator(selector, selector=selector)
    with pytest.raises(TypeError, match="needs a fitted"):
        display.from_estimator()


@pytest.mark.parametrize("width", [5, 14])
def test_legends_cover_no_data_on_shared_axes(width):
    figure, axes = plt.subplots(1, 2, figsize=(width, 3), sharey=True)
    for ax, height in zip(axes, [1, 10], strict=True):
        for i in range(3):
            ax.plot([0, 1], [0, height], label=f"curve number {i}")
        legend_on_top(ax)
    figure.canvas.draw()
    for ax in axes:
        box = ax.get_legend().get_window_extent()
        assert box.y0 > ax.transData.transform((1, 10))[1]
        assert box.width < ax.bbox.width


def separation(name):
    tree = {"linkage": np.array([[0, 1, 1.0, 2]]), "node_pvalues": np.array([0.01])}
    names = {"leaves": {name: 0, "b": 1}, "axis_names": [name, name]}
    return plot.SeparationDisplay(POINTS, np.arange(6) % 2, alpha=0.05, **tree, **names)


POINTS = np.arange(12.0).reshape(6, 2)
K = {"k_values": [1, 2]}
DRAW_WITH_NAME = {
    "andrews": lambda name: plot.AndrewsCurvesDisplay.from_predictions(
        POINTS, [name, "b"] * 3
    ),
    "consensus": lambda name: plot.ConsensusDisplay(
        supports={name: [0, 1]},
        votes={name: 2},
        chosen_k=2,
        plausible_k=[2],
        pvalue=0.01,
        **K,
    ).plot(),
    "dendrogram": lambda name: plot.DendrogramDisplay(
        linkage=[[0, 1, 1.0, 2]], node_pvalues=[0.01], node_alphas=[0.05], labels=[0, 1]
    ).plot(leaf_labels=[name, "b"]),
    "null check": lambda name: plot.NullCheckDisplay(
        pvalues=[1, 0.5],
        distances=POINTS.T,
        states=[np.eye(2)] * 2,
        state_names=[name, "b"],
        null_name=name,
        **K,
    ).plot(),
    "quantitation": lambda name: plot.QuantitationMapDisplay(
        [[0.5]], [name], [name], value_name=name, title=name
    ).plot(),
    "separation": lambda name: separation(name).plot(),
    "validity": lambda name: plot.ValidityDisplay(
        scores=[0, 1],
        null_scores=POINTS,
        n_clusters=2,
        index_name=name,
        null_name=name,
        **K,
    ).plot(),
    "valley": lambda name: plot.ValleyDisplay(
        *POINTS.T / 10, valley=0.5, pair=(name, "b")
    ).plot(),
}


@pytest.mark.parametrize("display", DRAW_WITH_NAME)
def test_names_are_shown_as_typed(display, monkeypatch):
    def record(self, gc, x, y, text, prop, angle, ismath=False, mtext=None):
        drawn.append((text, ismath))

    drawn, name = [], r"_$5_to_$10 \$"
    monkeypatch.setattr(RendererAgg, "draw_text", record)
    FigureCanvasAgg(DRAW_WITH_NAME[display](name).figure_).draw()
    shown = [(name in text, ismath) for text, ismath in drawn if "5_to" in text]
    assert set(shown) == {(True, False)}


def test_no_colour_is_faint_on_white():
    linear = np.array([to_rgb(color) for color in PALETTE]) ** 2.2
    contrast = 1.05 / (linear @ [0.2126, 0.7152, 0.0722] + 0.05)
    assert contrast[:6].min() >= 3 and contrast.min() >= 2  # Yellow has 1.3.
