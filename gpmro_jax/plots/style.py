"""What all figures share."""

from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#6b6b6b"


def literal(label: str, most: int = 46) -> str:
    """A user's label, shortened in the middle, with nothing that matplotlib would read as math."""
    if len(label) > most:
        label = f"{label[: most // 2]}…{label[1 - most // 2 :]}"
    return label.replace("$", r"\$")


def tidy(axes: Axes, title: str, xlabel: str = "", ylabel: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
