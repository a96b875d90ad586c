"""Build the semidefinite program whose solutions prove a bound. Nothing is solved here.

The programs are the duals of the performance estimation problems: their unknowns are the multipliers of the
interpolation conditions (interpolation.py) and, for a rate, the coefficients of a Lyapunov function. rate.py
builds the program for an asymptotic rate, and bound.py that for any other goal. Both have the form that
inequalities.py defines.
"""
