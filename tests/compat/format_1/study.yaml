# The default study. docs/config.md describes every key.
format: 1
steps: 25
max_iterations: 100000
tolerance: 1e-12
instances_per_job: 128  # one job per method, since starting Python costs more than most sweeps

instances:
  tv_published:
    family: smooth_tv
    parameters: {n: 200, chi: 0.7}
    vary: {mu: [0.002, 0.0001]}
  tv_seeds:
    family: smooth_tv
    parameters: {n: 200, chi: 0.7}
    vary: {mu: [0.002, 0.0001]}
    seeds: [1, 2]
    overrides: {methods: [fbs, prs, drs]}
  tv_ecg:
    family: smooth_tv
    parameters: {signal: ecg, chi: 10, mu: 0.3}
  tv_nonsmooth:
    family: tv
    parameters: {n: 40, jumps: 5, chi: 0.7}
    seeds: 3
    overrides: {max_iterations: 10000}  # prs cycles on two nonsmooth terms
  tv_image:
    family: smooth_tv
    parameters: {signal: camera, n: 32, chi: 0.15, mu: 0.02}
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs, ppxa], max_iterations: 10000}
  restoration:
    family: restoration
    parameters: {signal: camera, n: 32, blur: 0.5, noise: 0.02, ridge: 0, chi: 0.005, wavelet: haar}
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs, admm, fista, chambolle_pock], max_iterations: 3000}
  restored_picture:
    family: restoration
    parameters: {signal: camera, n: 128}
    overrides: {methods: [prs, drs], steps: 1, max_iterations: 1000}
  denoised_picture:
    family: smooth_tv
    parameters: {signal: camera, n: 128, chi: 0.15, mu: 0.02}
    overrides: {methods: [prs, drs], steps: 1, max_iterations: 1000}
  lasso:
    family: lasso
    parameters: {m: 100, n: 50, lam_ratio: 0.02}
    vary: {condition: [10, 100, 1000, 10000], penalty: [l1, huber]}
    seeds: 3
  diabetes:
    family: lasso
    parameters: {dataset: diabetes, standardize: true, lam_ratio: 0.02}
    vary: {penalty: [l1, huber]}
  wide_lasso:
    family: lasso
    parameters: {m: 30, n: 60}
    seeds: 3
  elastic_net:
    family: lasso
    parameters: {m: 30, n: 60, ridge: 0.01}
    seeds: 3
  box_lasso:
    family: lasso
    parameters: {m: 60, n: 30, lower: -0.5, upper: 0.5}
    seeds: 3
  logistic:
    family: logistic
    parameters: {m: 60, n: 30}
    seeds: 3
  qp:
    family: qp
    parameters: {n: 30, condition: 100}
    vary: {constraint: [box, simplex, ball, affine]}
    seeds: 3
  general_qp:
    family: qp
    parameters: {constraint: general, n: 20}
    vary: {m: [10, 30]}  # with 30 rows there is no dual factor, and only the lifted splitting applies
    seeds: 3
    overrides: {max_iterations: 20000}  # prs cycles on the lifted splitting
  perpendicular_lines:
    family: perpendicular_lines
    overrides: {max_iterations: 2000}
  worst_case:
    family: worst_case
    vary: {method: [gd, fbs, fbs_swapped, prs, drs]}
  cocoercive:
    family: cocoercive
    vary: {rho: [0.1, 0.01]}
    seeds: 3
