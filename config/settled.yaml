# The paper's model in its steady state, with runs 64 to 256 times as long as the default ones.
# Run it with: snakemake --cores all --configfile config/settled.yaml

results: results-settled

grid:
  N: [3, 5, 15, 40, 90]

replicates: 16
simulation: {t_end: 4000, dt: 0.5, save_every: 4, precision: single}
keep_trajectories: none

# Double t_end until a swarm is steady, and then add replicates until K is known to 2%.
until:
  steady: 10%
  error: {K: 2%}
  max_t_end: 1024000
