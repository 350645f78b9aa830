# Which observable tells adaptive gravity from the confined Vicsek model, and both from neither?
results: results-rivals
extensions: [examples/rivals.py]

# The columns are adaptive gravity, the confined Vicsek model and independent midges.
# The wells and the noise give all three a similar size and speed.
points:
  C: [10, 0, 0]
  J: [0, 0.5, 0]
  alpha: [0, 0.5, 0]
  drag: [0.05, 0, 0.05]
  well: [0.0007, 0.008, 0.0065]
  noise: [0.053, 0.08, 0.053]

grid:
  N: [10, 20, 40, 80]
  R_marker: inf
  v_max: inf
  start: uniform
  R_init: 8

replicates: 8
keep_trajectories: 1
simulation: {t_end: 1200}
analysis: {t_start: 400, extra: [susceptibility]}
