"""Every figure is fit for a paper: no text is cut off or overlaps other text, and no legend covers data."""

from itertools import combinations

import pytest
from matplotlib.lines import Line2D

from splitbench.figures.toolkit.layout import COLUMN_WIDTH, PAGE_WIDTH, PanelGrid
from splitbench.figures.toolkit.style import paper_style


def labels_of(figure):
    """Return the texts around the panels, apart from those of the legend."""
    texts = list(figure.texts)
    for ax in figure.axes:
        texts += [
            child for child in ax.get_children() if child not in ax.texts and hasattr(child, "get_text")
        ]
        for axis in (ax.xaxis, ax.yaxis):
            if axis.get_visible():
                texts += [axis.label, *axis.get_ticklabels()]
    return [text for text in texts if text.get_text().strip()]


def layout_faults(figure):
    """Return a description of each text that is cut off or overlaps, and of a legend that covers a panel."""
    for ax in figure.axes:
        ax.apply_aspect()  # Drawing would do this, and it moves colour bars and images.
    boxes = [(text.get_text(), text.get_window_extent()) for text in labels_of(figure)]
    faults = []
    for legend in figure.legends:
        box = legend.get_window_extent()
        boxes.append(("the legend", box))
        faults += ["the legend covers a panel" for ax in figure.axes if box.overlaps(ax.bbox)]
    for name, box in boxes:
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)):
            faults.append(f"{name} is cut off")
    for (name, box), (other_name, other_box) in combinations(boxes, 2):
        if box.fully_overlaps(other_box):
            faults.append(f"{name} overlaps {other_name}")
    return faults


def test_every_figure_has_a_journals_width_and_no_faults(study, drawings):
    for name, drawing in drawings.items():
        assert drawing.figure.get_figwidth() in (COLUMN_WIDTH, PAGE_WIDTH), name
        assert len(drawing.figure.axes) <= 9, name
        with paper_style(study):
            assert layout_faults(drawing.figure) == [], name


@pytest.mark.parametrize("panels", [1, 3])
def test_names_of_wide_letters_are_shortened_to_fit(study, panels):
    legend = [Line2D([], [], label="W" * length) for length in (5, 10, 20, 25)]
    with paper_style(study):
        grid = PanelGrid(panels, xlabel="x", ylabel="y", legend=legend, heading="W" * 200)
        for ax in grid.axes:
            ax.set(xticks=[0.5], yticks=[0.5])
            grid.set_title(ax, "W" * 100 + " end")
        figure = grid.finish()
        assert layout_faults(figure) == []
    assert figure.axes[0].get_title("left").endswith("W end")
