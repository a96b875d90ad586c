"""Reference solutions of the built-in families.

The error of a run is its distance from the reference. So each reference is computed to rounding, by an
algorithm that shares no iteration with the methods under test. It comes with a certificate, which is the norm
of its optimality residual.
"""
