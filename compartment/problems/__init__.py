"""Problems in a user's input, as data: a code, a position, a cause and a mend."""

from compartment.problems.catalogue import Code
from compartment.problems.problem import (
    CompartError,
    InputError,
    NoAnswerError,
    Position,
    Problem,
    Problems,
    SlowPathWarning,
    as_problem,
    listing,
    suggest,
)

__all__ = [
    "Code",
    "CompartError",
    "InputError",
    "NoAnswerError",
    "Position",
    "Problem",
    "Problems",
    "SlowPathWarning",
    "as_problem",
    "listing",
    "suggest",
]
