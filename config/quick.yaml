# A small study that passes through every stage and method.
format: 2
steps: 9
max_iterations: 20000
certify: 1
compare: [drs]
baselines: [scikit_learn, clarabel, lbfgsb]

instances:
  tv_published:
    family: smooth_tv
    parameters: {n: 200, chi: 0.7, mu: 0.002}
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs], steps: search}
  tv_nonsmooth:
    family: tv
    parameters: {n: 30, jumps: 4, chi: 0.7}
    overrides: {max_iterations: 5000}
  restoration:
    family: restoration
    parameters: {signal: camera, n: 32, blur: 0.5, noise: 0.02, ridge: 0, chi: 0.005, wavelet: haar}
    overrides: {methods: [fbs, drs], steps: 5, max_iterations: 1000}
  lasso:
    family: lasso
    parameters: {m: 40, n: 20, penalty: huber}
    vary: {condition: [10, 1000]}
  box_lasso:
    family: lasso
    parameters: {m: 40, n: 20, lower: -0.5, upper: 0.5}
    overrides: {methods: [fbs, davis_yin, condat_vu, pd3o]}
  qp:
    family: qp
    parameters: {n: 20, constraint: affine}
    overrides: {methods: [fbs, fista, drs, ppa]}
  worst_case:
    family: worst_case
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs]}
  cocoercive:
    family: cocoercive
    parameters: {n: 10}
