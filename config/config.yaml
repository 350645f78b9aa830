# The sweep that `snakemake --cores all` runs. config/README.md describes every key.
# It states no time step and no length, so each grid point gets a sound step, and runs until steady.

results: results # the output folder

# Each entry is a value, a list, or {start, stop, num, scale: linear|log}.
grid:
  N: [5, 15, 30, 50] # midges
  R_ad: [8, 10] # range of adaptation
  R_r: [3, 3.5] # range of repulsion; or give R_r_over_R_ad
  v_max: [0.75, 1] # speed cap
  C: 10 # strength of attraction
  R_marker: 15 # radius of the wall around the swarm; without this key it is 1.5 R_ad

replicates: 8 # runs at each grid point, from different random starts; more are added where needed
seed: 0

keep_trajectories: 1 # so many of the first replicates at each grid point

simulation:
  precision: single # nearly twice as fast as double, with the same statistics
  # t_end: 1000 # With a length, the statistics are those of t = 200 to 1000, steady or not.

dask:
  cluster: local

# Forces and statistics of your own:
# extensions: [my_model.py]

# Measured tracks to set beside the sweep, as paths or globs:
# recordings:
#   - data/*.csv
