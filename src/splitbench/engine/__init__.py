"""Iterate a method, stop it, and time it. Methods themselves only define one step.

A `run.Run` is one method at one step size on one splitting. `driver.Driver` takes all the runs of a sweep,
and advances them in `batches`. A batch is compiled if `inspection` finds nothing that a trace would miss, and
otherwise it calls the method's Python code. Both kinds execute `iteration`, which makes one step and computes
the scalars to log. The first of those is the verdict of the cheap rule in `stopping`. When that rule says
that a run rests, `convergence` makes the costlier check that it has really reached a solution.
"""
