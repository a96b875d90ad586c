"""The reasons why a problem gets no reference, and the limits on its size."""

from splitbench.errors import InputError

# The most nonzeros of a matrix, or of the whole conic program. Like the other limits on size in this package,
# it is empirical. It keeps the reference from taking far longer than the runs that it is to measure.
MOST_NONZEROS = 2_500_000


class NoReference(InputError):
    """This route cannot give a solution, although the problem may well have one."""


class NoConicForm(NoReference):
    """A term is known only through its oracles."""


class NoSolution(InputError):
    """There is evidence that the problem has no solution.

    Attributes:
        status: "infeasible", or "unbounded" if the objective falls for ever along a ray.
    """

    def __init__(self, message: str, status: str = "unbounded") -> None:
        super().__init__(message)
        self.status = status


def require_small(count: float, limit: int, what: str) -> None:
    """Raise `NoReference` if the problem has more than `limit` of something."""
    if count > limit:
        raise NoReference(f"it is too large for a conic solver: {count:,.0f} {what}, of at most {limit:,}")
