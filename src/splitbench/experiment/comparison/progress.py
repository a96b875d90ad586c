"""What is known of one solver on one instance, while it is being measured."""

import math

from splitbench.experiment.comparison.options import ComparisonOptions
from splitbench.experiment.comparison.watchdog import Report
from splitbench.experiment.tables import Row

# Importing and compiling are not timed. A solver gets this many seconds for them, on top of its time limit.
WARM_UP_SECONDS = 60.0


class Progress:
    """The cells of the solver's rows, by whether it is tuned and by accuracy.

    A row is *open* while it has no status. If the solver hangs or crashes, that becomes the status of the
    open rows, and the others stay as they are.
    """

    def __init__(self, options: ComparisonOptions, is_tuned_too: bool) -> None:
        self.options = options
        settings = (False, True) if is_tuned_too else (False,)
        self.cells: dict[tuple[bool, float], Row] = {
            (tuned, accuracy): {} for tuned in settings for accuracy in options.accuracies
        }

    def row(self, accuracy: float, tuned: bool = False) -> Row:
        return self.cells[tuned, accuracy]

    def open_accuracies(self, tuned: bool = False) -> list[float]:
        """Return the accuracies of the open rows, the coarsest first."""
        return [
            accuracy for accuracy in self.options.accuracies if "status" not in self.cells[tuned, accuracy]
        ]

    def update_open(self, cells: Row, tuned: bool = False) -> None:
        for accuracy in self.open_accuracies(tuned):
            self.cells[tuned, accuracy] |= cells

    def note_error(self, error: float, tuned: bool = False) -> None:
        """Keep the least error so far in the open rows."""
        for accuracy in self.open_accuracies(tuned):
            row = self.cells[tuned, accuracy]
            if error < row.get("error", math.inf):
                row["error"] = error

    def report(self, allowance: float) -> Report:
        """Return the report with which the next `allowance` seconds of work begin."""
        return Report(self.cells, allowance)
