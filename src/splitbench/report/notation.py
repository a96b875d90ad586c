"""Write the parts of a certificate in LaTeX: its numbers, its recursion, and sums of its inequalities."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from splitbench.proofs.certificate import Certificate
from splitbench.proofs.checker import PRODUCTS, number
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.recursion import LETTERS
from splitbench.report.latex import escape

DIGITS = 6

# These three keep the formulas within the page.
MAX_MULTIPLIERS = 60  # A longer combination is left to the certificate.
MATRIX_COLUMNS_PER_LINE = 6
TERMS_PER_LINE = 4

_INEQUALITY_LETTERS = {"smooth": "I", "monotone": "M", "cocoercive": "C", "lipschitz": "C"}
_INEQUALITY_LETTERS |= {"adjoint": "A", "norm": "N", "least": "S"}
_FACTOR = r"([*/])\(([^()]+)\)\*\*(\d+)"  # This is one factor of a weight in a formula.
_FACTORED = rf"[\d/]+({_FACTOR})+"
_GREEK = ("alpha", "beta", "gamma", "rho", "tau")


def state_symbols(lemma: Lemma) -> list[str]:
    return [f"s_{{{i}}}" for i in range(1, lemma["recursion"]["inputs"] + 1)]


def one_iteration(certificate: Certificate, lemma: Lemma) -> str:
    """Write out the recursion: a line for each call of an oracle, and one for each part of the new state."""
    state = state_symbols(lemma)
    vectors = list(state)
    lines = []
    for i, call in enumerate(lemma["recursion"]["calls"], start=1):
        x = f"x_{{{i}}}"
        u = f"u_{{{i}}}"
        step = call["step"]
        argument = weighted_sum(list(zip(call["at"], vectors, strict=True)))
        vectors.append(x if call.get("through") else u)
        if call["term"] in PRODUCTS:
            lines.append(rf"{x} &= {argument}, \qquad {u} = K{'^T' * (call['term'] == 'KT')} {x}")
            continue
        relation = _oracle_relation(certificate["setting"], is_prox=step != "0")
        oracle = rf"{u} {relation} {LETTERS[call['term']]}({x})"
        if call.get("through"):
            lines.append(rf"{weighted_sum([(step, u)])} &= K^T({argument} - K{x}), \qquad {oracle}")
        else:
            # A prox with step t at the point y gives x = y − t u. An explicit call has the step 0.
            point = weighted_sum(list(zip([*call["at"], f"-({step})"], vectors, strict=True)))
            lines.append(rf"{x} &= {point}, \qquad {oracle}")
    for symbol, weights in zip(state, lemma["recursion"]["results"], strict=False):
        lines.append(f"{symbol}^+ &= {weighted_sum(list(zip(weights, vectors, strict=True)))}")
    names = f" ({', '.join(map(typewriter, lemma['state']))})" if "state" in lemma else ""
    opening = f"Write the state{names} as $s = ({', '.join(state)})$. One iteration is\n"
    return opening + "\\begin{align*}\n" + ",\\\\\n".join(lines) + ".\n\\end{align*}\n"


def _oracle_relation(setting: str, is_prox: bool) -> str:
    """Return what stands between u and f(x) in a line such as u ∈ ∂f(x)."""
    if setting == "smooth":
        return r"\in \partial" if is_prox else r"= \nabla"
    return r"\in" if is_prox else "="


def matrix_q(matrix: Sequence[Sequence[Any]], used: list[int]) -> str:
    """Display the used rows and columns of the matrix Q, in as many blocks of columns as the page needs."""
    blocks = []
    for first in range(0, len(used), MATRIX_COLUMNS_PER_LINE):
        columns = used[first : first + MATRIX_COLUMNS_PER_LINE]
        name = "Q"
        if len(columns) < len(used):
            name = f"Q_{{:,{first + 1}:{first + len(columns)}}}"
        rows = [" & ".join(decimal(matrix[i][j]) for j in columns) for i in used]
        body = " \\\\\n".join(rows)
        blocks.append(
            f"\\[ {name} = \\left(\\begin{{smallmatrix}}\n{body}\n\\end{{smallmatrix}}\\right) \\]\n"
        )
    return "".join(blocks)


def combination(multipliers: Sequence[Sequence[Any]], punctuation: str = ",") -> str:
    """Display the sum of the inequalities, each times its multiplier."""
    if not multipliers:
        return f"nothing{punctuation}"
    if len(multipliers) > MAX_MULTIPLIERS:
        count = len(multipliers)
        return f"the nonnegative combination of ${count}$ inequalities in the certificate{punctuation}"
    terms = [(weight, f"{_INEQUALITY_LETTERS[kind]}_{{{i},{j}}}") for kind, i, j, weight in multipliers]
    return f"\n\\begin{{align*}}\n& {weighted_sum(terms)}{punctuation}\n\\end{{align*}}"


def weighted_sum(terms: Sequence[tuple[Any, str]], wrap: bool = True) -> str:
    """Write the sum of weight times symbol over the terms. With `wrap`, break it into lines of an `align`."""
    nonzero = [(str(weight), symbol) for weight, symbol in terms if number(str(weight))]
    text = ""
    for position, (weight, symbol) in enumerate(nonzero):
        if wrap and position > 0 and position % TERMS_PER_LINE == 0:
            text += "\\\\\n&\\quad "
        coefficient = decimal(weight, is_factor=True)
        if coefficient.startswith("-"):
            text += " - "
            coefficient = coefficient[1:].strip()
        elif position > 0:
            text += " + "
        if coefficient != "1":
            text += coefficient + r"\,"
        text += symbol
    return text.strip() or "0"


def decimal(value: Any, digits: int = DIGITS, is_factor: bool = False) -> str:
    """Write a number of the certificate as a decimal, or as a formula if it has variables.

    The certificate stores an infinite constant as None. A sum that `is_factor` gets brackets.
    """
    if value is None:
        return r"\infty"
    exact = number(value) if isinstance(value, str) else Fraction(value)
    if isinstance(exact, Fraction):
        return with_power_of_ten(f"{float(exact):.{digits}g}")

    if re.fullmatch(_FACTORED, value):
        return _product(value)

    import sympy  # It is slow to import, and only a range or a formula needs it.

    from splitbench.proofs.formula import expression

    formula = sympy.factor(expression(value))
    if any(max(abs(fraction.p), fraction.q) > 10**digits for fraction in formula.atoms(sympy.Rational)):
        formula = expression(value).evalf(digits)
    written = str(
        sympy.latex(formula, symbol_names={name: variable(name.name) for name in formula.free_symbols})
    )
    return rf"\left({written}\right)" if is_factor and formula.is_Add else written


def _product(text: str) -> str:
    """Write a weight of a formula in the factors, and with the order of terms, that the certificate has."""
    constant = Fraction(text.partition("(")[0][:-1])
    parts = {"*": [str(constant.numerator)], "/": [str(constant.denominator)]}
    for sign, polynomial, exponent in re.findall(_FACTOR, text):
        written = polynomial_as_written(polynomial)
        if not polynomial.isidentifier():
            written = f"({written})"
        parts[sign].append(written if exponent == "1" else f"{written}^{{{exponent}}}")
    above, below = (" ".join(part for part in own if part != "1") or "1" for own in parts.values())
    return above if below == "1" else rf"\frac{{{above}}}{{{below}}}"


def polynomial_as_written(text: str) -> str:
    named = re.sub(r"[^\W\d]\w*", lambda name: variable(name[0]), text)
    return re.sub(r"\*\*(\d+)", r"^{\1}", named).replace("*", " ")


def variable(name: str) -> str:
    return f"\\{name}" if name in _GREEK else rf"\text{{{escape(name)}}}"


def with_power_of_ten(number: str) -> str:
    mantissa, _, exponent = number.partition("e")
    if not exponent:
        return number
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"


def typewriter(text: str) -> str:
    return r"\texttt{" + escape(text) + "}"


def squared_distance(lemma: Lemma) -> str:
    """Write d(s)², in the state and in any products with K, which are the first calls."""
    vectors = state_symbols(lemma) + [f"u_{{{i}}}" for i in range(1, len(lemma["metric"]))]
    terms = []
    for i, row in enumerate(lemma["metric"]):
        terms.append((row[i], rf"\|{vectors[i]}\|^2"))
        for j in range(i + 1, len(row)):
            terms.append((f"2*({row[j]})", rf"\langle {vectors[i]}, {vectors[j]}\rangle"))
    return weighted_sum(terms, wrap=False)
