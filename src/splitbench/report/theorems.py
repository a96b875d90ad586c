"""Write the statement and the proof of a formula, of a bound at every iteration, or of a bound over a range.

The proof of a formula is given in full. The others have too many numbers for that, so we give their argument
and leave the numbers to the certificate.
"""

import re

from splitbench.proofs.certificate import Certificate, rounded_up
from splitbench.proofs.checker import is_about_gap
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.ranges.claims import EXPONENT
from splitbench.proofs.recursion import LETTERS
from splitbench.report.notation import (
    DIGITS,
    TERMS_PER_LINE,
    decimal,
    one_iteration,
    polynomial_as_written,
    squared_distance,
    state_symbols,
    variable,
    weighted_sum,
    with_power_of_ten,
)
from splitbench.summary.formatting import counted

MOST_BOXES = 6  # A longer list of boxes without a proof is left to the certificate.

_BY_INEQUALITIES = (
    "Each of these holds because the difference of its sides, less a nonnegative combination of the "
    "inequalities above, is a positive semidefinite quadratic form."
)
_ON_CELLS = (
    " The range is cut into {cells}. On each, the multipliers are polynomials in the variables, and so "
    "is the matrix of that form. Its Bernstein coefficients are positive semidefinite, so it is so "
    "throughout the cell."
)


def statement_and_proof(certificate: Certificate, lemma: Lemma) -> tuple[str, str]:
    if lemma["kind"] == "formula":
        return _formula(certificate, lemma)
    statement, proof = _ARGUMENTS[lemma["kind"]](lemma)
    statement = one_iteration(certificate, lemma) + statement
    if "range" in lemma:
        statement = f"{_range(lemma)} {statement}"
        proof += _ON_CELLS.format(cells=counted(len(lemma["cells"]), "cell"))
    return statement, proof + " The certificate lists the numbers."


def _bound(text: str) -> str:
    return with_power_of_ten(rounded_up(text, DIGITS + 2))


def _box(box: dict[str, list[str]]) -> str:
    return ", ".join(
        rf"${variable(name)} \in [{decimal(low)}, {decimal(high)}]$" for name, (low, high) in box.items()
    )


def _range(lemma: Lemma) -> str:
    sentence = f"Let {_box(lemma['range'])}"
    if len(lemma["open"]) > MOST_BOXES:
        return f"{sentence}, outside the {len(lemma['open'])} boxes that the certificate lists as open."
    if lemma["open"]:
        return f"{sentence}, but not {'; nor '.join(map(_box, lemma['open']))}."
    return f"{sentence}."


def _contraction(lemma: Lemma) -> tuple[str, str]:
    statement = (
        rf"With $d(s)^2 = {squared_distance(lemma)}$, it satisfies $d(s^+) \le r^{{{EXPONENT}}}\, d(s)$, "
        "where $r$ is the factor that the method claims at that point. "
        rf"In particular, $d(s^+) \le {_bound(lemma['bound'])}\, d(s)$."
    )
    proof = (
        rf"We show $d(s^+)^2 \le p\, d(s)^2$, where $p$ is the greatest of a few polynomials, none of which "
        rf"exceeds $r^{{{2 * EXPONENT:g}}}$. {_BY_INEQUALITIES.replace('Each of these', 'This')}"
    )
    return statement, proof


def _rate(lemma: Lemma) -> tuple[str, str]:
    statement = (
        rf"Its iterates satisfy $\|s^k\| \le C r^k \|s^0\|$, with $r = {_bound(lemma['bound'])}$ and "
        f"$C = {_bound(lemma['constant'])}$."
    )
    proof = (
        r"There is a function $V$ of the state and the calls from it, "
        r"with $\|s\|^2 \le V(s) \le C^2\|s\|^2$ and "
        rf"$V(s^+) \le r^2 V(s)$. {_BY_INEQUALITIES}"
    )
    return statement, proof


def _sublinear(lemma: Lemma) -> tuple[str, str]:
    bound = _bound(lemma["bound"])
    if is_about_gap(lemma):
        claim = rf"the objective at the estimate exceeds its least value by at most ${bound}\, R^2/k$"
        criterion = "that excess after the iteration from $s$"
    else:
        claim = rf"the next iteration moves by at most ${bound}\, R/\sqrt{{k + 1}}$"
        criterion = "the square of the move from $s$"
    statement = (
        "Let $R$ be the method's distance from its first state to a fixed point. "
        rf"After any number $k$ of iterations, {claim}."
    )
    proof = (
        rf"Let $q(s)$ be {criterion}. "
        "There are functions $V$ and $W$ of the state and the calls from it, with "
        r"$q \le W$, $W^+ \le W$, $V^+ + W \le V$, $V \ge 0$ and $V(s^0) \le cR^2$. Summing gives "
        rf"$(k + 1)\, q(s^k) \le W(s^0) + \dots + W(s^k) \le cR^2$. {_BY_INEQUALITIES}"
    )
    return statement, proof


def _monotone(lemma: Lemma) -> tuple[str, str]:
    quantity = "objective at the estimate" if is_about_gap(lemma) else "length of the move"
    return f"The {quantity} never increases.", _BY_INEQUALITIES.replace("Each of these", "This")


_ARGUMENTS = {"contraction": _contraction, "rate": _rate, "sublinear": _sublinear, "monotone": _monotone}


def _formula(certificate: Certificate, lemma: Lemma) -> tuple[str, str]:
    terms = lemma["class"]["terms"]
    constants = " and ".join(
        rf"$(\mu_{letter}, L_{letter}) = \left({decimal(term['mu'])}, {decimal(term['L'])}\right)$"
        for letter, term in zip(LETTERS, terms, strict=False)
    )
    positive = [name for name in lemma["where"] if name.isidentifier()]
    written = [polynomial_as_written(text) for text in lemma["where"] if text not in positive]
    long_ones = [one for one in written if len(_terms(one)) > TERMS_PER_LINE]
    names = {one: f"P_{{{i}}}" for i, one in enumerate(long_ones, start=1)}
    others = "\\\\\n".join(
        rf"{_definition(names[one], one) if one in names else one} \ge 0," for one in written
    )
    statement = (
        rf"Let the terms, at their own scale, have {constants}. {one_iteration(certificate, lemma)}"
        f"Let ${', '.join(map(variable, positive))}$ be positive"
        + (f", and let\n\\begin{{gather*}}\n{others}\n\\end{{gather*}}\n" if others else ", ")
        + "with no denominator zero. "
        + rf"With $d(s)^2 = {squared_distance(lemma)}$, we have $d(s^+) \le r\, d(s)$ for"
        + f"\n\\[ r = {decimal(lemma['bound'])}. \\]\n"
        "Quadratic functions on the line attain this factor."
    )

    vectors = state_symbols(lemma) + [f"u_{{{i}}}" for i in range(1, len(lemma["recursion"]["calls"]) + 1)]
    parts = [(weight, f"(I_{{{i},0}} + I_{{0,{i}}})") for _, i, j, weight in lemma["multipliers"] if j == 0]
    for row, weight in lemma["squares"]:
        vector = weighted_sum(list(zip(row, vectors, strict=True)), wrap=False)
        parts.append((weight, rf"\left\| {vector} \right\|^2"))
    lines = [weighted_sum([part], wrap=False) for part in parts]
    right_side = "\\\\\n&\\quad + ".join(line for line in lines if line != "0") or "0"
    for polynomial, name in names.items():
        right_side = right_side.replace(f"({polynomial})", name)
    proof = (
        r"The values cancel in $I_{i,0} + I_{0,i} = \langle w_i, x_i\rangle - \|w_i\|^2/(L - \mu)$, which is "
        "nonnegative. Expanding both sides in the state and the $u_i$ shows that\n"
        f"\\begin{{align*}}\n& r^2 d(s)^2 - d(s^+)^2\\\\\n&= {right_side}.\n\\end{{align*}}\n"
        "By the hypotheses, every weight on the right is nonnegative."
    )
    return statement, proof


def _terms(polynomial: str) -> list[str]:
    return re.split(r" (?=[+-] )", polynomial)


def _definition(name: str, polynomial: str) -> str:
    """Give a long polynomial a name, and break it into lines."""
    terms = _terms(polynomial)
    lines = [
        " ".join(terms[first : first + TERMS_PER_LINE]) for first in range(0, len(terms), TERMS_PER_LINE)
    ]
    return f"{name} = " + "\\\\\n{} ".join(lines)
