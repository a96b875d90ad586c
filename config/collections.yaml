# Standard problems, on which our methods meet outside solvers. docs/comparing.md describes the comparison.
#     ./run snakemake --cores 2 --configfile config/collections.yaml
# For the steadiest times, give it no more cores than the machine has.
format: 2
output: results/collections
methods: none  # Nothing is swept here: the solvers are only timed.
baselines: all
answer_limit: 5
instances_per_job: 6

instances:
  maros_meszaros:
    title: Maros–Mészáros QPs
    collection: maros_meszaros
    overrides: {compare: none}  # `solve` runs our ADMM. To time a method of solvers/ too, name it here.

  lasso:
    title: Lasso on real data
    family: lasso
    vary:
      dataset: [nci60, pd_speech]
      lam_ratio: &weights [0.1, 0.03, 0.01]
    parameters: {standardize: true}
    overrides: {compare: [fista_restart, anderson, drs]}
  sparse_lasso:
    title: Lasso on MovieLens
    family: lasso
    parameters: {dataset: movielens}
    vary: {lam_ratio: *weights}
    overrides: {compare: [fista_restart, anderson, drs]}
  logistic:
    title: Logistic regression on real data
    family: logistic
    vary:
      dataset: [nci60, pd_speech]
      lam_ratio: *weights
    parameters: {standardize: true}
    overrides: {compare: [fista_restart, anderson]}
  sparse_logistic:
    title: Logistic regression on MovieLens
    family: logistic
    parameters: {dataset: movielens}
    vary: {lam_ratio: *weights}
    overrides: {compare: [fista_restart, anderson]}

  denoising:
    title: TV denoising of images
    family: tv
    parameters: {n: 256, isotropic: true}
    vary:
      signal: &pictures [camera, ascent]
      chi: [0.075, 0.15, 0.3]
    overrides: {compare: [chambolle_pock, fista_restart]}
  deblurring:
    title: TV deblurring of images
    family: tv
    parameters: {n: 256, isotropic: true}
    vary:
      signal: *pictures
      blur: [0.75, 1.5, 3]
    overrides: {compare: [chambolle_pock, admm]}
