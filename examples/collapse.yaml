# How fast does a ball of midges collapse from rest, with adaptation and without?
results: results-collapse
extensions: [examples/collapse.py]

grid:
  N: [32, 64, 128, 256]
  interaction: [adaptive, newtonian]
  start: uniform # without a marker, the ball's radius is 1.5 R_ad
  R_marker: inf
  R_r: 0
  v_max: inf
  softening: 0.5

replicates: 12
keep_trajectories: 1
simulation: {t_end: 30, save_every: 0.1}
analysis: {t_start: 0, windows: 150}
