# The paper's model in its steady state, from 3 to 90 midges.
# Run it with: snakemake --cores all --configfile config/settled.yaml

results: results-settled

grid:
  N: [3, 5, 15, 40, 90]

simulation: {precision: single}
keep_trajectories: none
