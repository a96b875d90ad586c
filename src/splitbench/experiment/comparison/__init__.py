"""Compare solvers by the time that each takes from the data to an answer of a given accuracy.

A *solver* is one of three things: a method, which we iterate; a baseline, which is an outside solver; or
`splitbench.solve`. `compare_solver` in `rows` measures one solver on one instance, and the other modules
serve it:

    scoring     the error of an answer, which we compute in one way for every solver
    counting    count a method's iterations to each accuracy
    methods     time just so many iterations, at the method's defaults and tuned
    tuning      search the step with the fewest iterations
    black_box   call a baseline, or `solve`, with ever smaller tolerances
    timing      the clock, and the repeats of a timing
    progress    the rows so far
    watchdog    the child process, so that a solver which hangs or crashes costs only its own rows
"""
