# How does the centre of mass follow a marker that swings from side to side?
results: results-moving-marker
extensions: [examples/moving_marker.py]

grid:
  N: 20
  C: [0, 10] # the null model of independent midges, and the adaptive swarm
  omega: [0.025, 0.05, 0.07, 0.085, 0.1, 0.115, 0.14, 0.2]
  amplitude: 2
  well: 0.01 # the marker of this example
  R_marker: inf # the paper's wall is off
  v_max: inf
  drag: 0.05
  noise: 0.04
  start: uniform

replicates: 16
keep_trajectories: 1
simulation: {t_end: 1400}
analysis: {t_start: 400}
