"""The figure `estimates-ENTRY`: what the methods have made of a signal or an image after some iterations.

It shows the instance's own pictures, such as the noisy data and the reference solution, and each method's
estimate after a few and after many iterations. The number beside an estimate is its relative distance from
the reference solution. A method is fast if its early estimates already look like the reference.
"""

from collections.abc import Iterator

from splitbench.figures import Rendered
from splitbench.figures.convergence.estimates.images import draw_images
from splitbench.figures.convergence.estimates.pictures import Pictures, pages_of_pictures
from splitbench.figures.convergence.estimates.signals import draw_signals
from splitbench.figures.toolkit import captions
from splitbench.figures.toolkit.paging import entry_page_name
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo, InstanceInfo
from splitbench.summary.selection import evenly_spaced


def draw(view: StudyView) -> Iterator[Drawing]:
    """Draw the first and the last setting of each entry."""
    for entry in view.entries:
        page = 0
        for info in evenly_spaced(entry.one_per_setting, 2):
            for pictures in pages_of_pictures(view.study.estimates, info.instance):
                yield _draw_page(entry, info, pictures, page)
                page += 1


def _draw_page(entry: EntryInfo, info: InstanceInfo, pictures: Pictures, page: int) -> Drawing:
    if len(pictures.shape) == 2:
        title = f"Restored images: {info.title}"
        figure, data, explanation = draw_images(pictures)
    else:
        title = f"Estimates: {info.title}"
        figure, data, explanation = draw_signals(pictures)
    iterations = listing(f"{k:,}" for k in pictures.iterations)
    caption = (
        f"The estimates after {iterations} iterations on {info.description}. {captions.DEFAULT_STEP} "
        f"{explanation} A run that converged sooner shows its last estimate; one that stopped sooner shows "
        "none."
    )
    about = Rendered(entry_page_name("estimates", entry, page), title, caption, entry.name)
    return Drawing(about, figure, data)
