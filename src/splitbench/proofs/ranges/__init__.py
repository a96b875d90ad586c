"""Prove a statement at every point of a range of the step, the parameters, ρ and β.

The method is traced once, with variables in the place of those numbers. cells.py cuts the range into boxes on
which programs/polynomial.py finds a proof. claims.py bounds the method's claimed factor from below on a box,
by the arithmetic of enclosures.py. examination.py asks the questions, and judges the claims.
"""
