"""The fast path: NumPy code for one run is traced into a graph, and compiled into loops for many.

    symbols, primitives, native   record a `graph`, whose nodes are `operations`
    tangent                       differentiates it
    rotation                      changes the basis of its state, where that saves products
    schedule, blueprint           group its nodes into passes, and give each value its place
    loops, lanes, compiler        turn each pass into machine code
    machine, kernels, matrices    run the passes, and the calls between them

Only `machine` and what it imports load Numba and LLVM.
"""
