# Which exponents still give a linear restoring force? All else is the paper's model.
results: results-power-laws
extensions: [examples/power_laws.py]

grid:
  N: 30
  interaction: power_law
  n: [0, 1, 1.5, 2, 2.5, 3, 4, 6]
  start: uniform

replicates: 32
keep_trajectories: 1
simulation: {t_end: 1000}
analysis: {t_start: 200}
