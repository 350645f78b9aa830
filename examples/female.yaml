# Where does one female fly among males, and how near do they come, if she is louder or quieter?
results: results-female

grid:
  N: 30
  minority: 1
  minority_loudness: [0.1, 0.3, 1, 3, 10, 30] # At 1 she is like any male, which is the control.
  drag: 0.05
  noise: 0.04
  v_max: inf
  start: uniform

replicates: 32
keep_trajectories: 1
simulation: {t_end: 2000}
analysis: {t_start: 400}
