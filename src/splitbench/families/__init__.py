"""The parts from which the families in problems/ are built.

A family is a kind of problem, such as the lasso. Its file in problems/ states the problem and its parameters,
and takes the rest from here:

    datafile, matrices            base classes for families that read a user's file
    synthetic, planted, datasets  random data, random quadratic programs, and real data
    regression/                   penalised regression
    signals/                      denoising and deblurring of signals and images
    references/                   exact solutions, against which the runs are measured

Users' own families import these modules too, so their paths and public names must stay as they are.
"""
