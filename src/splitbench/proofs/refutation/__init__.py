"""Search for a small problem on which a method is slow, or on which one of its claims fails.

planar.py searches the linear problems in the plane. proposals.py makes examples of those, and of the solver's
worst cases. runs.py runs the method's own code on each example, and only such a run refutes a claim.
"""
