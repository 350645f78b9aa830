# The sweep that `snakemake --cores all` runs. config/README.md describes every key.

results: results # the output folder

# Each entry is a value, a list, or {start, stop, num, scale: linear|log}.
grid:
  N: [3, 5, 15, 40, 90] # midges
  R_ad: [8, 10] # range of adaptation
  R_r: [3, 4] # range of repulsion; or give R_r_over_R_ad
  v_max: [0.5, 1] # speed cap
  C: 10 # strength of attraction

replicates: 8 # runs at each grid point, from different random starts
seed: 0

# Add replicates until the standard error is this small. A kurtosis takes at least 64.
until:
  error: {kurtosis_velocity_pooled_axis_mean: 0.04}

keep_trajectories: 1 # so many of the first replicates at each grid point

# Times, not step counts: frames are stored at 0, 2, ... 1000. The swarms are still changing then;
# config/settled.yaml runs them until they are steady.
simulation:
  t_end: 1000
  dt: 0.4 # This suits the grid above. For another, give `auto`.
  save_every: 2

analysis:
  t_start: 200 # statistics leave out what comes before

dask:
  cluster: local

# Forces and statistics of your own:
# extensions: [my_model.py]

# Measured tracks to set beside the sweep, as paths or globs:
# recordings:
#   - data/*.csv
