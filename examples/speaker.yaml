# How far does a speaker draw a swarm from its well, with adaptation and without?
results: results-speaker
extensions: [examples/speaker.py]

grid:
  N: 30
  interaction: [adaptive, fixed_gain]
  gain: 0.0045 # the `mean_gain` of the adaptive swarm at volume 0
  volume: [0, 200, 800, 1600, 2400, 3600, 4800] # at 6400 the speaker captures Newtonian midges
  distance: 60
  well: 0.01
  R_marker: inf
  v_max: inf
  drag: 0.05
  noise: 0.04
  softening: 1 # bounds the Newtonian force in close encounters
  start: uniform

replicates: 16
keep_trajectories: 1
# Runs are compared in pairs, which share their random force only if they share their step.
simulation: {t_end: 1000, dt: 0.1}
analysis: {t_start: 400}
