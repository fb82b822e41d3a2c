"""The look that the figures share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_typed(name: str) -> str:
    """Keep Matplotlib from reading a name as a formula, or from hiding it in a legend."""
    escaped = name.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def canvas(
    title: str, panels: int = 1, height: float = 4.5, shared: bool = True
) -> tuple["Figure", Any]:
    """A figure with its panels one above the other."""
    from matplotlib.figure import Figure  # It is slow to import.

    figure = Figure(figsize=(10, height * panels), layout="constrained")
    axes = figure.subplots(panels, squeeze=False, sharex=shared)[:, 0]
    figure.suptitle(as_typed(title))
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def legend(figure: "Figure", *panels: Any) -> None:
    """One legend under the figure, with each label once."""
    entries = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if 0 < len(entries) <= 16:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
