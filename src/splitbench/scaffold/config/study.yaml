# What `snakemake --cores 8` runs. After an edit, only the jobs that depend on it run again.
format: 2

# output: results            # the folder for tables/, figures/ and report/
# methods: [fbs, fista, drs] # by default all that apply, yours in solvers/ included
steps: search                # for the best one; or a count such as 12, or a list such as [0.1, 0.5]
max_iterations: 20000        # for each run
tolerance: 1e-12             # a run stops when its error has shrunk by this factor
# accuracy: 1e-6             # the error at which steps are tuned and methods ranked
# baselines: [scikit_learn]  # outside solvers to time beside the methods
# compare: false             # time nothing, which saves about half the work

# Each entry is one family with its parameters. `splitbench list` shows the families,
# and `splitbench list lasso` the parameters of one.
instances:
  lasso:
    title: Lasso                  # in figures and tables
    family: lasso
    parameters: {m: 60, n: 30, lam_ratio: 0.1}
    vary: {condition: [10, 1000]} # an instance for each value
    seeds: 1                      # and for each of this many draws of the data

  # Your own file. The path is relative to this study's folder.
  # prices:
  #   family: lasso
  #   parameters: {data: data/prices.csv, target: price, standardize: true}
  #   overrides: {methods: [fbs, drs]} # any of the settings above but the output

  # Your own family, once problems/_my_family.py is renamed to problems/my_family.py.
  # mine:
  #   family: my_family
  #   parameters: {n: 40}
