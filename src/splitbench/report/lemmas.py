"""Write a certificate as a LaTeX document, with a lemma and its proof for each bound.

All the proofs have one form. The inequality to be proved, less a nonnegative combination of interpolation
inequalities, is a positive semidefinite quadratic form. The document opens with the class of problems and its
inequalities, and each proof then lists its multipliers. proofs/checker.py defines the certificate,
and theorems.py writes the lemmas that hold over a range or at every iteration.
"""

from fractions import Fraction
from typing import Any

from splitbench.proofs.certificate import Certificate, rounded_up
from splitbench.proofs.lemmas import Lemma
from splitbench.proofs.recursion import LETTERS
from splitbench.report import theorems
from splitbench.report.latex import escape
from splitbench.report.notation import (
    DIGITS,
    combination,
    decimal,
    matrix_q,
    one_iteration,
    squared_distance,
    state_symbols,
    typewriter,
    weighted_sum,
    with_power_of_ten,
)

BOUND_DIGITS = 10
STEP_DIGITS = 12

_PREAMBLE = r"""% Written by splitbench certify. The body of the document can go into a paper.
\documentclass{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,amssymb,amsthm}
\newtheorem{lemma}{Lemma}
\newtheorem{theorem}{Theorem}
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
_OPERATOR = (
    r"\noindent Where a lemma names $K$, the last term is taken at $Kx$, with $\|K\| \le \bar s$ and "
    r"$\|K^T y\| \ge \underline s \|y\|$. A product with $K$ or $K^T$ is a call, with the argument $x_i$ "
    r"and the result $u_i$. For a product $i$ with $K$ and $j$ with $K^T$, "
    r"$A_{i,j} = \langle x_i, u_j\rangle - \langle u_i, x_j\rangle$ is zero. The matrices of "
    r"$N_{i,j} = \bar s^2\langle x_i, x_j\rangle - \langle u_i, u_j\rangle$ over products of one kind, "
    r"and of $S_{i,j} = \langle u_i, u_j\rangle - \underline s^2\langle x_i, x_j\rangle$ over those with "
    r"$K^T$, are positive semidefinite. So are the matrices of their multipliers."
)

_BOUNDED_QUANTITIES = {
    "gap": "the objective at the estimate exceeds its least value by",
    "error": "the distance from the state to the fixed point is",
    "residual": "the next iteration moves by",
}


def document(certificate: Certificate) -> str:
    """Return the whole document."""
    paragraphs = [_problem_class(certificate)]
    if any("operator" in lemma["recursion"] for lemma in certificate["lemmas"]):
        paragraphs.append(_OPERATOR)
    if certificate.get("scope"):
        limits = "\n".join(rf"\item{{}} {escape(sentence)}." for sentence in certificate["scope"])
        paragraphs.append(
            f"\\noindent The results have these limits:\n\\begin{{itemize}}\n{limits}\n\\end{{itemize}}"
        )
    paragraphs += [_lemma(certificate, lemma) for lemma in certificate["lemmas"]]
    paragraphs.append(
        rf"\noindent Bounds are rounded up, and other numbers to {DIGITS} digits, "
        r"too few to check a proof by. The exact ones are in \texttt{certificate.json}, "
        r"which \texttt{splitbench recheck} verifies in rational arithmetic. "
        f"Its digest begins with {typewriter(certificate['sha256'][:16])}."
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
        rf"(\mu_{letter}, L_{letter}) = ({decimal(known['mu'])}, {decimal(known['L'])})"
        for letter, known in zip(letters, certificate["terms"], strict=True)
    )
    scaling = ""
    if certificate["unit"] != "1":
        scaling = (
            rf", and multiply it by ${decimal(certificate['unit'])}$, which multiplies $\mu$ and $L$ too"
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
    given = [f"{escape(name)} ${_value(value)}$" for name, value in values.items() if value is not None]
    return f"{typewriter(about['method'])} ({', '.join(given)})"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return rf"\in [{decimal(value[0], STEP_DIGITS)}, {decimal(value[1], STEP_DIGITS)}]"
    return decimal(value, STEP_DIGITS)


def _lemma(certificate: Certificate, lemma: Lemma) -> str:
    is_theorem = "range" in lemma or lemma["kind"] in ("formula", "sublinear", "monotone")
    statement, proof = (theorems.statement_and_proof if is_theorem else _statement_and_proof)(
        certificate, lemma
    )
    if "operator" in lemma["recursion"]:
        low, high = map(decimal, lemma["recursion"]["operator"])
        statement = rf"Let $K$ have $\underline s = {low}$ and $\bar s = {high}$. {statement}"
    kind = "theorem" if is_theorem else "lemma"
    return f"\\begin{{{kind}}}\n{statement}\n\\end{{{kind}}}\n\\begin{{proof}}\n{proof}\n\\end{{proof}}"


def _statement_and_proof(certificate: Certificate, lemma: Lemma) -> tuple[str, str]:
    bound = with_power_of_ten(rounded_up(lemma["bound"], BOUND_DIGITS))
    if lemma["kind"] in ("gap", "length"):
        return _bound_after_n_iterations(certificate, lemma, bound)
    if lemma["kind"] == "contraction":
        return _contraction(certificate, lemma, bound)
    return _lyapunov_rate(certificate, lemma, bound)


def _bound_after_n_iterations(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof of a bound on an objective gap, or on the length of a vector."""
    quantity = _BOUNDED_QUANTITIES.get(lemma["quantity"], f"{typewriter(lemma['quantity'])} is")
    if lemma["kind"] == "length":
        scale = "R"
        difference = "The difference of the squares of the two sides"
    else:
        scale = "R^2"
        difference = "The difference of the two sides"
        if Fraction(certificate["unit"]) != 1:
            difference = f"${decimal(certificate['unit'])}$ times the difference of the two sides"
    statement = (
        "Let $R$ be the method's distance from its first state to the fixed point. "
        rf"After ${lemma['iterations']}$ iterations, {quantity} at most ${bound}\, {scale}$."
    )
    proof = (
        "Number the calls in the order of the run. "
        f"{difference}, less {combination(lemma['multipliers'])} {_is_nonnegative(certificate)}."
    )
    return statement, proof


def _contraction(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof that each iteration contracts in the lemma's metric."""
    statement = (
        f"{one_iteration(certificate, lemma)}With $d(s)^2 = {squared_distance(lemma)}$, "
        rf"it satisfies $d(s^+) \le r\, d(s)$ for $r = {bound}$."
    )
    proof = (
        f"$r^2 d(s)^2 - d(s^+)^2$, less {combination(lemma['multipliers'])} {_is_nonnegative(certificate)}."
    )
    return statement, proof


def _lyapunov_rate(certificate: Certificate, lemma: Lemma, bound: str) -> tuple[str, str]:
    """Return the statement and the proof of a linear rate, by a Lyapunov function V."""
    statement = (
        rf"{one_iteration(certificate, lemma)}Its iterates satisfy $\|s^k\| \le \sqrt{{V(s^0)}}\; r^k$, "
        f"for $r = {bound}$ and the $V$ below."
    )
    calls = enumerate(lemma["recursion"]["calls"] * lemma["history"], start=1)
    vectors = state_symbols(lemma) + [f"{'x' if call.get('through') else 'u'}_{{{i}}}" for i, call in calls]
    used = [i for i, row in enumerate(lemma["quadratic"]) if any(map(Fraction, row))]
    terms = [("1", r"\sum_{a,b} Q_{ab}\langle z_a, z_b\rangle")]
    terms += [(weight, rf"\varphi_{{{call}}}") for call, weight in enumerate(lemma["linear"], start=1)]
    proof = (
        "Number the calls of successive iterations from $s$. "
        f"With $z = ({', '.join(vectors[i] for i in used)})$, let\n"
        f"\\begin{{align*}}\nV(s) &= {weighted_sum(terms)},\n\\end{{align*}}\n"
        f"{matrix_q(lemma['quadratic'], used)}"
        rf"Then $V(s) - \|s\|^2$, less {combination(lemma['positivity'])} {_is_nonnegative(certificate)}. "
        f"So is $r^2 V(s) - V(s^+)$, less {combination(lemma['multipliers'], '.')} "
        r"Hence $\|s^k\|^2 \le V(s^k) \le r^{2k} V(s^0)$."
    )
    if "constant" in lemma:
        constant = with_power_of_ten(rounded_up(lemma["constant"], DIGITS))
        statement += (
            rf" Also $V(s) \le C^2\|s\|^2$, and so $\|s^k\| \le C r^k \|s^0\|$, with $C = {constant}$."
        )
        proof += rf" Finally, $C^2\|s\|^2 - V(s)$, less {combination(lemma['ceiling'])} is such a form too."
    return statement, proof


def _is_nonnegative(certificate: Certificate) -> str:
    """Return the words that end each proof."""
    words = "is a positive semidefinite quadratic form in the state and the $u_i$"
    if certificate["setting"] == "smooth":
        words += ", as the values cancel"
    return words
