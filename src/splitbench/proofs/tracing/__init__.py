"""Turn a method's own code into exact linear recursions.

tracer.py runs a piece of the method on symbolic points, against the stand-in terms of generic.py. model.py
uses it to trace the start, the step and the estimate. It asks purity.py whether a traced step may be
repeated, fixed_point.py where the method rests, and metric.py what its distance is. reduction.py removes the
redundant entries of the state, and goals.py states what a lemma is to bound.
"""
