"""Write a certificate as a LaTeX document, with a lemma and its proof for each bound.

All the proofs have one form. The inequality to be proved, less a nonnegative combination of interpolation
inequalities, is a positive semidefinite quadratic form. The document opens with the class of problems and its
inequalities, and each proof then lists its multipliers. proofs/checker.py defines the certificate.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from splitbench.proofs.certificate import Certificate, rounded_up
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.recursion import LETTERS
from splitbench.report.latex import escape

DIGITS = 6
BOUND_DIGITS = 10
STEP_DIGITS = 12

# These three keep the formulas within the page.
MAX_MULTIPLIERS = 60  # A longer combination is left to the certificate.
MATRIX_COLUMNS_PER_LINE = 6
TERMS_PER_LINE = 4

_PREAMBLE = r"""% Written by splitbench certify. The body of the document can go into a paper.
\documentclass{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,amssymb,amsthm}
\newtheorem{lemma}{Lemma}
\allowdisplaybreaks
\begin{document}
"""

# What each setting assumes of a term, and the inequalities that follow for two of its calls.
_ASSUMPTIONS = {
    "smooth": r"$\mu$-strongly convex, with an $L$-Lipschitz gradient",
    "cocoercive": r"$\mu$-strongly monotone and $(1/L)$-cocoercive",
    "lipschitz": r"$\mu$-strongly monotone and $L$-Lipschitz",
}
_MONOTONE = r"M_{i,j} = \langle x_i - x_j, u_i - u_j\rangle - \mu\|x_i - x_j\|^2, \qquad "
_INEQUALITIES = {
    "smooth": r"I_{i,j} = \varphi_i - \varphi_j - \langle w_j, x_i - x_j\rangle"
    r" - \frac{\|w_i - w_j\|^2}{2(L - \mu)},",
    "cocoercive": _MONOTONE + r"C_{i,j} = L\langle x_i - x_j, u_i - u_j\rangle - \|u_i - u_j\|^2",
    "lipschitz": _MONOTONE + r"C_{i,j} = L^2\|x_i - x_j\|^2 - \|u_i - u_j\|^2",
}
_INEQUALITY_LETTERS = {"smooth": "I", "monotone": "M", "cocoercive": "C", "lipschitz": "C"}

_BOUNDED_QUANTITIES = {
    "gap": "the objective at the estimate exceeds its least value by",
    "error": "the distance from the state to the fixed point is",
    "residual": "the next iteration moves by",
}


def document(certificate: Certificate) -> str:
    """Return the whole document."""
    paragraphs = [_problem_class(certificate)]
    paragraphs += [_lemma(certificate, lemma) for lemma in certificate["lemmas"]]
    paragraphs.append(
        rf"\noindent Bounds are rounded up, and other numbers to {DIGITS} digits, "
        r"too few to check a proof by. The exact ones are in \texttt{certificate.json}, "
        r"which \texttt{splitbench recheck} verifies in rational arithmetic. "
        f"Its digest begins with {_typewriter(certificate['sha256'][:16])}."
    )
    return _PREAMBLE + "\n\n".join(paragraphs) + "\n\\end{document}"


def _problem_class(certificate: Certificate) -> str:
    """Return the opening paragraph: the method, the assumptions, and the inequalities that the proofs use."""
    setting = certificate["setting"]
    letters = LETTERS[: len(certificate["terms"])]
    total = " + ".join(letters)
    if setting == "smooth":
        task = f"minimising ${total}$"
        term = "closed convex function"
        oracle_answer = "a subgradient"
        notation = (
            r"where $\varphi_i$ is the value at $x_i$ less $\mu\|x_i\|^2/2$, and $w_i = u_i - \mu x_i$. "
        )
    else:
        task = rf"solving $0 \in ({total})(x)$"
        term = "maximal monotone operator"
        oracle_answer = "a value"
        notation = ""
    constants = r", \qquad ".join(
        rf"(\mu_{letter}, L_{letter}) = ({_number(known['mu'])}, {_number(known['L'])})"
        for letter, known in zip(letters, certificate["terms"], strict=True)
    )
    scaling = ""
    if Fraction(certificate["unit"]) != 1:
        scaling = (
            rf", and multiply it by ${_number(certificate['unit'])}$, which multiplies $\mu$ and $L$ too"
        )
    return (
        rf"\noindent Consider the method {_method(certificate['about'])} for {task} "
        "in a Hilbert space, where a solution exists. "
        f"Each term is a {term} that is {_ASSUMPTIONS[setting]} if $L$ is finite:\n"
        f"\\[ {constants}. \\]\n"
        f"Shift each term so that the solution is $0$, and $0$ is {oracle_answer} of it there{scaling}. "
        "The state is measured from its fixed point. "
        f"Oracle call $i$ yields a point $x_i$, and {oracle_answer} $u_i$ of one term at that point; "
        "call $0$ stands for the solution. For two calls of one term, the following is nonnegative:\n"
        f"\\[ {_INEQUALITIES[setting]} \\]\n"
        rf"{notation}A part in which $L = \infty$ is left out."
    )


def _method(about: dict[str, Any]) -> str:
    """Name the method, with its step and its parameters."""
    values = {"step": about["step"], "relaxation": about["relaxation"], **about["parameters"]}
    given = [
        f"{escape(name)} ${_number(value, STEP_DIGITS)}$"
        for name, value in values.items()
        if value is not None
    ]
    return f"{_typewriter(about['method'])} ({', '.join(given)})"


def _lemma(certificate: Certificate, lemma: Lemma) -> str:
    bound = _with_power_of_ten(rounded_up(lemma["bound"], BOUND_DIGITS))
    if lemma["kind"] in ("gap", "length"):
        statement, proof = _bound_after_n_iterations(certificate, lemma, bound)
    elif lemma["kind"] == "contraction":
        statement, proof = _contraction(certificate, lemma, bound)
    else:
        statement, proof = _lyapunov_rate(certificate, lemma, bound)
    return f"\\begin{{lemma}}\n{statement}\n\\end{{lemma}}\n\\begin{{proof}}\n{proof}\n\\end{{proof}}"


def _bound_after_n_iterations(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof of a bound on an objective gap, or on the length of a vector."""
    quantity = _BOUNDED_QUANTITIES.get(lemma["quantity"], f"{_typewriter(lemma['quantity'])} is")
    if lemma["kind"] == "length":
        scale = "R"
        difference = "The difference of the squares of the two sides"
    else:
        scale = "R^2"
        difference = "The difference of the two sides"
        if Fraction(certificate["unit"]) != 1:
            difference = f"${_number(certificate['unit'])}$ times the difference of the two sides"
    statement = (
        "Let $R$ be the method's distance from its first state to the fixed point. "
        rf"After ${lemma['iterations']}$ iterations, {quantity} at most ${bound}\, {scale}$."
    )
    proof = (
        "Number the calls in the order of the run. "
        f"{difference}, less {_combination(lemma['multipliers'])} {_is_nonnegative(certificate)}."
    )
    return statement, proof


def _contraction(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof that each iteration contracts in the lemma's metric."""
    state = _state_symbols(lemma)
    metric = []
    for i, row in enumerate(lemma["metric"]):
        metric.append((Fraction(row[i]), rf"\|{state[i]}\|^2"))
        for j in range(i + 1, len(state)):
            metric.append((2 * Fraction(row[j]), rf"\langle {state[i]}, {state[j]}\rangle"))
    statement = (
        f"{_one_iteration(certificate, lemma)}With $d(s)^2 = {_sum(metric, wrap=False)}$, "
        rf"it satisfies $d(s^+) \le r\, d(s)$ for $r = {bound}$."
    )
    proof = (
        f"$r^2 d(s)^2 - d(s^+)^2$, less {_combination(lemma['multipliers'])} {_is_nonnegative(certificate)}."
    )
    return statement, proof


def _lyapunov_rate(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof of a linear rate, by a Lyapunov function V."""
    statement = (
        rf"{_one_iteration(certificate, lemma)}Its iterates satisfy $\|s^k\| \le \sqrt{{V(s^0)}}\; r^k$, "
        f"for $r = {bound}$ and the $V$ below."
    )
    vectors = _state_symbols(lemma) + [f"u_{{{call}}}" for call in range(1, len(lemma["linear"]) + 1)]
    used = [i for i, row in enumerate(lemma["quadratic"]) if any(map(Fraction, row))]
    terms = [("1", r"\sum_{a,b} Q_{ab}\langle z_a, z_b\rangle")]
    terms += [(weight, rf"\varphi_{{{call}}}") for call, weight in enumerate(lemma["linear"], start=1)]
    proof = (
        "Number the calls of successive iterations from $s$. "
        f"With $z = ({', '.join(vectors[i] for i in used)})$, let\n"
        f"\\begin{{align*}}\nV(s) &= {_sum(terms)},\n\\end{{align*}}\n"
        f"{_matrix_q(lemma['quadratic'], used)}"
        rf"Then $V(s) - \|s\|^2$, less {_combination(lemma['positivity'])} {_is_nonnegative(certificate)}. "
        f"So is $r^2 V(s) - V(s^+)$, less {_combination(lemma['multipliers'], '.')} "
        r"Hence $\|s^k\|^2 \le V(s^k) \le r^{2k} V(s^0)$."
    )
    return statement, proof


def _is_nonnegative(certificate: Certificate) -> str:
    """Return the words that end each proof."""
    words = "is a positive semidefinite quadratic form in the state and the $u_i$"
    if certificate["setting"] == "smooth":
        words += ", as the values cancel"
    return words


def _state_symbols(lemma: Lemma) -> list[str]:
    return [f"s_{{{i}}}" for i in range(1, lemma["recursion"]["inputs"] + 1)]


def _one_iteration(certificate: Certificate, lemma: Lemma) -> str:
    """Write out the recursion: a line for each call of an oracle, and one for each part of the new state."""
    state = _state_symbols(lemma)
    vectors = list(state)
    lines = []
    for number, call in enumerate(lemma["recursion"]["calls"], start=1):
        x = f"x_{{{number}}}"
        u = f"u_{{{number}}}"
        vectors.append(u)
        # A prox with step t at the point y gives x = y − t u. An explicit call has the step 0.
        step = Fraction(call["step"])
        point = _sum(list(zip([*call["at"], -step], vectors, strict=True)))
        relation = _oracle_relation(certificate["setting"], is_prox=step != 0)
        lines.append(rf"{x} &= {point}, \qquad {u} {relation} {LETTERS[call['term']]}({x})")
    for symbol, weights in zip(state, lemma["recursion"]["results"], strict=True):
        lines.append(f"{symbol}^+ &= {_sum(list(zip(weights, vectors, strict=True)))}")
    names = ", ".join(map(_typewriter, lemma["state"]))
    opening = f"Write the state ({names}) as $s = ({', '.join(state)})$. One iteration is\n"
    return opening + "\\begin{align*}\n" + ",\\\\\n".join(lines) + ".\n\\end{align*}\n"


def _oracle_relation(setting: str, is_prox: bool) -> str:
    """Return what stands between u and f(x) in a line such as u ∈ ∂f(x)."""
    if setting == "smooth":
        return r"\in \partial" if is_prox else r"= \nabla"
    return r"\in" if is_prox else "="


def _matrix_q(matrix: Sequence[Sequence[Any]], used: list[int]) -> str:
    """Display the used rows and columns of the matrix Q, in as many blocks of columns as the page needs."""
    blocks = []
    for first in range(0, len(used), MATRIX_COLUMNS_PER_LINE):
        columns = used[first : first + MATRIX_COLUMNS_PER_LINE]
        name = "Q"
        if len(columns) < len(used):
            name = f"Q_{{:,{first + 1}:{first + len(columns)}}}"
        rows = [" & ".join(_number(matrix[i][j]) for j in columns) for i in used]
        body = " \\\\\n".join(rows)
        blocks.append(
            f"\\[ {name} = \\left(\\begin{{smallmatrix}}\n{body}\n\\end{{smallmatrix}}\\right) \\]\n"
        )
    return "".join(blocks)


def _combination(multipliers: Sequence[Sequence[Any]], punctuation: str = ",") -> str:
    """Display the sum of the inequalities, each times its multiplier."""
    if not multipliers:
        return f"nothing{punctuation}"
    if len(multipliers) > MAX_MULTIPLIERS:
        count = len(multipliers)
        return f"the nonnegative combination of ${count}$ inequalities in the certificate{punctuation}"
    terms = [(weight, f"{_INEQUALITY_LETTERS[kind]}_{{{i},{j}}}") for kind, i, j, weight in multipliers]
    return f"\n\\begin{{align*}}\n& {_sum(terms)}{punctuation}\n\\end{{align*}}"


def _sum(terms: Sequence[tuple[Any, str]], wrap: bool = True) -> str:
    """Write the sum of weight times symbol over the terms. With `wrap`, break it into lines of an `align`."""
    nonzero = [(Fraction(weight), symbol) for weight, symbol in terms if Fraction(weight) != 0]
    text = ""
    for position, (weight, symbol) in enumerate(nonzero):
        if wrap and position > 0 and position % TERMS_PER_LINE == 0:
            text += "\\\\\n&\\quad "
        if weight < 0:
            text += " - "
        elif position > 0:
            text += " + "
        coefficient = _number(abs(weight))
        if coefficient != "1":
            text += coefficient + r"\,"
        text += symbol
    return text.strip() or "0"


def _number(value: Any, digits: int = DIGITS) -> str:
    """Write one of the certificate's fractions as a decimal. It stores an infinite constant as None."""
    if value is None:
        return r"\infty"
    return _with_power_of_ten(f"{float(Fraction(value)):.{digits}g}")


def _with_power_of_ten(number: str) -> str:
    mantissa, _, exponent = number.partition("e")
    if not exponent:
        return number
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"


def _typewriter(text: str) -> str:
    return r"\texttt{" + escape(text) + "}"
