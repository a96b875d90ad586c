# The default study. docs/config.md describes every key.
format: 2
steps: search
max_iterations: 100000
tolerance: 1e-12
# At γ = ½ and 1, relaxed_prs repeats drs and prs, so it runs only where it is compared. The other two run only
# where all methods do, for time.
methods: {except: [relaxed_prs, leveraged_prs, pogm]}
compare: false  # Only the large instances are timed.
baselines: [scikit_learn, clarabel, lbfgsb]  # These need no extra package.
answer_limit: 2

instances:
  # Large instances, on which the methods are compared.
  large_lasso:
    title: Synthetic lasso
    family: lasso
    parameters: {m: 1000, n: 500, condition: 1000, lam_ratio: 0.02}
    seeds: 3
    overrides: &large
      # Most small instances have the methods that are left out here, for time.
      methods: &distinct
        except: [halpern, subgradient,  # they never come to rest
                 tseng, forward_reflected,  # for operators that are not gradients
                 leveraged_prs, pogm,
                 nesterov, chambolle_dossal, fbs_backtracking, ppxa, chambolle_pock,  # as fista, fbs or drs
                 heavy_ball, fista_strongly_convex, fista_backtracking]  # triple_momentum stands for them
      max_iterations: 10000
      tolerance: 1e-10
      certify: 2
      compare: [fista_restart, drs]
  digits:
    title: Lasso on digits
    family: lasso
    parameters: {dataset: digits, standardize: true, lam_ratio: 0.02}
    overrides: *large
  long_tv:
    title: Smooth TV of a long signal
    family: smooth_tv
    parameters: {n: 2000, jumps: 100, chi: 0.7, mu: 0.002}
    seeds: 3
    overrides: &large_tv
      <<: *large
      methods:
        except: [halpern, subgradient, tseng, forward_reflected, nesterov, chambolle_dossal, fbs_backtracking,
                 heavy_ball, fista_strongly_convex, fista_backtracking, leveraged_prs, pogm]
  tv_ecg:
    title: Smooth TV of an ECG
    family: smooth_tv
    parameters: {signal: ecg, chi: 10, mu: 0.3}
    overrides: *large_tv
  large_qp:
    title: Box-constrained QP
    family: qp
    parameters: {n: 500, condition: 300, constraint: box}
    seeds: 3
    overrides: *large
  svm:
    title: Kernel SVM on tumours
    family: qp
    parameters: {dataset: breast_cancer}
    overrides: *large

  # The published experiments, and pictures.
  tv_published:
    title: TV experiment
    family: smooth_tv
    parameters: {n: 200, chi: 0.7}
    vary: {mu: [0.002, 0.0001]}
    overrides: {methods: all}
  tv_seeds:
    title: TV of other signals
    family: smooth_tv
    parameters: {n: 200, chi: 0.7}
    vary: {mu: [0.002, 0.0001]}
    seeds: [1, 2]
    overrides: {methods: [fbs, prs, drs]}
  tv_image:
    title: Smooth TV of a small picture
    family: smooth_tv
    parameters: {signal: camera, n: 32, chi: 0.15, mu: 0.02}
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs, ppxa], max_iterations: 10000}
  restoration:
    title: Deblurring a small picture
    family: restoration
    parameters: {signal: camera, n: 32, blur: 0.5, noise: 0.02, ridge: 0, chi: 0.005, wavelet: haar}
    overrides: {methods: [gd, fbs, fbs_swapped, prs, drs, admm, fista, chambolle_pock], max_iterations: 3000}
  restored_picture:
    title: Deblurring a picture
    family: restoration
    parameters: {signal: camera, n: 96}
    overrides: {methods: [prs, drs], steps: 5, max_iterations: 1000}
  denoised_picture:
    title: Smooth TV of a picture
    family: smooth_tv
    parameters: {signal: camera, n: 96, chi: 0.15, mu: 0.02}
    overrides: {methods: [prs, drs], steps: 5, max_iterations: 1000}

  # Small instances of many kinds, on which the theory is tested.
  tv_nonsmooth:
    title: TV
    family: tv
    parameters: {n: 40, jumps: 5, chi: 0.7}
    seeds: 3
    overrides: {max_iterations: 10000}  # prs cycles on two nonsmooth terms
  isotropic_tv:
    title: Isotropic TV
    family: tv
    parameters: {signal: camera, n: 16, isotropic: true}
    vary: {blur: [0, 0.5]}
    overrides: {methods: [fbs, fista, admm, chambolle_pock, condat_vu, pd3o], steps: 9, max_iterations: 10000}
  lasso:
    title: Lasso
    family: lasso
    parameters: {m: 100, n: 50, lam_ratio: 0.02}
    vary: {condition: [10, 100, 1000, 10000], penalty: [l1, huber]}
    seeds: 2
    overrides: {methods: *distinct}
  diabetes:
    title: Lasso on diabetes
    family: lasso
    parameters: {dataset: diabetes, standardize: true, lam_ratio: 0.02}
    vary: {penalty: [l1, huber]}
    overrides: {methods: all}
  wide_lasso:
    title: Wide lasso
    family: lasso
    parameters: {m: 30, n: 60}
    seeds: 2
  elastic_net:
    title: Elastic net
    family: lasso
    parameters: {m: 30, n: 60, ridge: 0.01}
    seeds: 2
  box_lasso:
    title: Lasso in a box
    family: lasso
    parameters: {m: 60, n: 30, lower: -0.5, upper: 0.5}
    seeds: 2
  logistic:
    title: Logistic regression
    family: logistic
    parameters: {m: 60, n: 30}
    seeds: 2
  group_lasso:
    title: Group lasso
    family: group_lasso
    parameters: {m: 60, n: 30}
    seeds: 2
  matrix_completion:
    title: Matrix completion
    family: matrix_completion
    parameters: {m: 8, n: 6}
    overrides: {steps: 9, max_iterations: 3000}  # each iteration decomposes the matrix
  qp:
    title: QP
    family: qp
    parameters: {n: 30, condition: 100}
    vary: {constraint: [box, simplex, ball, affine]}
  general_qp:
    title: General QP
    family: qp
    parameters: {constraint: general, n: 20}
    vary: {m: [10, 30]}  # with 30 rows there is no dual factor, and only the lifted splitting applies
    overrides: {max_iterations: 20000}  # prs cycles on the lifted splitting
  perpendicular_lines:
    title: Perpendicular lines
    family: perpendicular_lines
    overrides: {max_iterations: 2000}
  worst_case:
    title: Worst case
    family: worst_case
    vary: {method: [gd, fbs, fbs_swapped, prs, drs]}
  cocoercive:
    title: Cocoercive operators
    family: cocoercive
    vary: {rho: [0.1, 0.01]}
    overrides: {methods: all}
  bilinear_game:
    title: Bilinear game
    family: bilinear_game
    vary: {constraint: [simplex, none], rho: [0, 0.1]}
    overrides: {max_iterations: 20000}  # with rho = 0, prs cycles
