"""The colours and the set-up that all displays share."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from sklearn.utils.validation import check_is_fitted

from skclustsig._adapter._inspect import split_pipeline
from skclustsig._typing import Estimator

# matplotlib is optional, so its classes are known to the type checker alone.
if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
else:
    Artist = Axes = Legend = object

#: One Axes, or one for each panel of a display.
Panels: TypeAlias = Axes | Sequence[Axes]

T = TypeVar("T")

# After Okabe and Ito's palette for colour-blind readers. Their yellow and orange are
# too faint for a line on white, and give way to a purple and an ochre.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#999999"
PALETTE = (
    BLUE,
    "#BF8300",
    "#009E73",
    "#CC79A7",
    "#5D3A9B",
    VERMILION,
    "#56B4E9",
    "#000000",
)

#: The properties of a text that may be the user's: "$5_to_$10" is no formula.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


def import_pyplot() -> Any:
    """Import pyplot, or say how to install it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with `pip install matplotlib`."
        ) from error
    return plt


def fitted(
    estimator: Estimator | None, kind: type[T], selector: Estimator | None = None
) -> T:
    """Return the estimator to draw, taken from the end of a Pipeline if need be.

    ``selector`` is the name that the argument once had in some displays.
    """
    if estimator is not None and selector is not None:
        raise TypeError("selector is the old name of estimator; pass only estimator.")
    given = selector if estimator is None else estimator
    model = None if given is None else split_pipeline(given)[1]
    if not isinstance(model, kind):
        raise TypeError(
            f"This display needs a fitted {kind.__name__}; got {type(model).__name__}. "
            f"estimator must be a {kind.__name__}, or a Pipeline that ends in one."
        )
    check_is_fitted(model)
    return model


def get_axes(ax: Panels | None, figsize: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Return ``ax``, or the axes of a new figure if it is None."""
    if ax is None:
        _, ax = import_pyplot().subplots(figsize=figsize, layout="constrained")
    return ax


def mark_chosen_k(ax: Axes, k: int) -> None:
    """Draw the line that marks the chosen k, on axes whose x is the k."""
    ax.axvline(k, color=VERMILION, linestyle="--", label=f"chosen k = {k}")
    ax.set_xlabel("Number of clusters k")
    ax.locator_params(axis="x", integer=True)


def legend_as_typed(ax: Axes, handles: Sequence[Any], **style: Any) -> Legend:
    """Draw a legend that shows each handle's label as it is."""
    # The labels go in afterwards, as matplotlib hides those that start with "_".
    legend = ax.legend(handles, [" "] * len(handles), **style)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), **AS_TYPED)
    return legend


def labelled(ax: Axes, own: Iterable[Any]) -> list[Any]:
    """Return what a legend of ``ax`` would list, with all of ``own`` at the end."""
    own = list(own)
    return [h for h in ax.get_legend_handles_labels()[0] if h not in own] + own


def legend_on_top(
    ax: Axes, handles: Sequence[Artist] | None = None, top: float | None = None
) -> Legend:
    """Put the legend in a band of its own above ``top``, the highest of the data.

    The band is inside the axes, where no layout can cut it off.
    """
    handles = handles or ax.get_legend_handles_labels()[0]
    for n_columns in range(len(handles), 0, -1):
        legend = legend_as_typed(
            ax,
            handles,
            loc="upper center",
            ncols=n_columns,
            fontsize="small",
            columnspacing=1.2,
            framealpha=1,
            edgecolor="none",
        )
        box = legend.get_window_extent()
        if box.width <= 0.95 * ax.bbox.width:
            break
    share = min((ax.bbox.y1 - box.y0) / ax.bbox.height, 0.5)
    low, high = ax.dataLim.y0, ax.dataLim.y1 if top is None else top
    if low < high:
        # Through the data's limits, so that axes which share a scale go on adapting.
        ax.update_datalim([(0, low + (high - low) / (1 - share))], updatex=False)
        ax.autoscale_view(scalex=False)
    return legend
