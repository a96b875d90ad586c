"""Prove a method's worst case by performance estimation, starting from the method's own code.

Each call of a gradient or a prox yields a point and a subgradient there. Such pairs come from a term of the
class only if they keep the interpolation conditions, which are linear in the function values and in the Gram
matrix of the vectors. A bound holds if, less a nonnegative combination of these conditions, a positive
semidefinite form remains. The multipliers of that combination are the dual certificate.

A proof passes through these stages, each of which knows only the result of the one before:

1. tracing/ runs the method on symbolic points (points.py), and yields an exact linear `Recursion`.
2. programs/ builds the semidefinite program for a question about that recursion.
3. semidefinite.py solves the program in floats.
4. rounding.py turns a solution into a lemma in fractions, in the format of lemmas.py.
5. checker.py verifies the lemma exactly. It imports nothing from the other stages, and only it is trusted.
6. refutation/ searches for a small problem (examples.py) on which a claim without a proof fails.

search.py drives the stages 3 to 5 at a point. For a theorem, the method is traced in exact numbers
(variables.py), and the program is built from the checker's own statement of the lemma. ranges/ proves a lemma
over a range, every_iteration.py one for all iterations, and formula.py one in closed form.

The entry points are certification.py, which answers every question about one method, asymptotic.py, which
finds the rate alone, and tuning.py. docs/certify.md says what is proved.

Source: Taylor, Hendrickx and Glineur, Smooth strongly convex interpolation and exact worst-case performance
of first-order methods, Mathematical Programming 161, 2017.
"""
