# With drag and noise a swarm stops heating, and its statistics no longer depend on the window.
# Run it with: snakemake --cores all --configfile config/steady.yaml

results: results-steady

grid:
  N: [10, 20, 40]
  v_max: .inf # drag limits the speed
  drag: 0.05
  noise: 0.04

replicates: 16
simulation: {t_end: 500} # the first length
keep_trajectories: 1

# Double t_end until a swarm is steady, and then add replicates until K is known to 1%.
until:
  steady: 5%
  error: {K: 1%}
  max_t_end: 32000
