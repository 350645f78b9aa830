# Which observable tells adaptive gravity from the confined Vicsek model, and both from neither?
results: results-rivals
extensions: [examples/rivals.py]

# The wells and the noise give all three a similar size and speed.
points:
  - {C: 10, well: 0.004, drag: 0.05, noise: 0.045, J: 0, alpha: 0} # adaptive gravity
  - {C: 0, well: 0.006, drag: 0, noise: 0.045, J: 0.2, alpha: 0.2} # confined Vicsek
  - {C: 0, well: 0.008, drag: 0.05, noise: 0.045, J: 0, alpha: 0} # independent midges

grid:
  N: [10, 20, 40, 80]
  R_marker: inf
  v_max: inf
  start: uniform
  R_init: 8

replicates: 8
keep_trajectories: 1
simulation: {t_end: 1200, dt: auto}
analysis: {t_start: 400, extra: [susceptibility]}
