"""The reasons why a method cannot be analysed.

A message completes a note such as "no worst case: ...", and is meant for the reader alone. Code that must
tell the reasons apart uses the class of the exception.
"""

ADAPTS = "its coefficients depend on the iterates, as with a restart or an adaptive step"
THROUGH_OPERATOR = "it works through a linear operator other than the identity"


class OutOfReachError(Exception):
    """Performance estimation cannot answer this question about the method. The message says why."""


class AdaptiveMethodError(OutOfReachError):
    """The method's coefficients depend on its iterates."""


class BiasedError(OutOfReachError):
    """The method has no fixed point that solves the problem."""


class ThroughOperatorError(OutOfReachError):
    """The method asks for the linear operator of a splitting, which the class of problems leaves out."""
