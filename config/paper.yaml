# What `snakemake --cores all paper` computes; docs/findings.md says what comes of it.
# Each sweep is an ordinary config, which takes `results`, `store` and `dask` from yours.
# What it omits has the default: R_ad 10, R_r 3, R_marker 15 and v_max 1, which are the paper's,
# and C 10 and the window t = 200 to 1000, which are ours. These sweeps do not run until steady.
# The scorecard matches a control of independent midges to each sweep, which needs no setting.

# The paper's own simulations.
size:
  grid:
    N: [3, 5, 10, 15, 25, 40, 90]
  replicates: 96

# A fixed marker pins R_s, so scaling with R_s needs markers of several sizes. The mean-field
# theory has no repulsion, so they run without it too.
marker:
  grid:
    N: [10, 20, 40]
    R_r: [0, 3]
    R_marker: [15, 21, 30, 42, 60]
  replicates: 12

# Gravity without adaptation, which would weaken the pull about a hundredfold. So this C gives
# forces of the same size.
newtonian:
  grid:
    N: 40
    R_marker: [15, 21, 30, 42, 60]
    C: 0.1
    interaction: newtonian
  replicates: 8

# With and without repulsion and marker.
fragments:
  grid:
    N: [5, 50]
    R_r: [0, 3]
    R_marker: [15, .inf]
  replicates: 16

# Beyond the paper: other strengths of attraction, for twice as long.
strength:
  grid:
    N: [3, 5, 15, 40, 90]
    C: [1, 3, 10, 30, 100]
  replicates: 12
  simulation: {t_end: 2000}
  analysis: {t_start: 1000, windows: 10}

# Not a sweep: the forces in motionless balls and cylinders of one density.
frozen:
  N: [2000, 2800, 4000, 5600, 8000]
  replicates: 8
