"""The colours and the set-up that all displays share."""

from typing import Any

# Okabe and Ito's palette, which readers with any common colour blindness tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#999999"
PALETTE = (
    BLUE,
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    VERMILION,
    "#F0E442",
    "#000000",
)


def import_pyplot() -> Any:
    """Import pyplot, or say how to install it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it with `pip install matplotlib`."
        ) from error
    return plt


def get_axes(ax: Any, figsize: tuple[float, float] = (6.4, 4.4)) -> Any:
    """Return ``ax``, or the axes of a new figure if it is None."""
    if ax is None:
        _, ax = import_pyplot().subplots(figsize=figsize, layout="constrained")
    return ax


def mark_chosen_k(ax: Any, k: int) -> None:
    """Draw the line that marks the chosen k, on axes whose x is the k."""
    ax.axvline(k, color=VERMILION, linestyle="--", label=f"chosen k = {k}")
    ax.set_xlabel("Number of clusters k")
    ax.xaxis.get_major_locator().set_params(integer=True)
