# What `snakemake --cores all laboratory` computes. docs/laboratory.md explains the method.
# The study takes `results`, `store` and `dask` from your own config.

# The paper's swarms have about ten midges, and its energies come from those with five or more.
sizes: [5, 10, 20]

# From Gorbonos, Ianconescu, Puckett, Ni, Ouellette and Gov, New J. Phys. 18, 073042 (2016).
targets:
  # The mean and the standard deviation of the rows of Table 1.
  horizontal_springs: {value: 1.095, spread: 0.044}
  vertical_spring: {value: 1.722, spread: 0.291}
  eta_1: {value: 1.377, spread: 0.130}
  eta_2: {value: 1.780, spread: 0.183}
  stiffness: {value: 0.611, spread: 0.198} # with the paper's one kinetic energy
  # Lines through Table 1 on log scales, with their standard errors.
  horizontal_slope: {value: -1.054, spread: 0.082}
  vertical_slope: {value: -1.272, spread: 0.213}
  # The text says that the density is roughly constant. The spread is ours.
  size_slope: {value: 0.333, spread: 0.1}
  # The energies of the text, with its errors. They are kept out of the search, as predictions.
  energy_ratio: {value: 1.221, spread: 0.045, held_out: true}
  core_kinetic: {value: 0.898, spread: 0.054, held_out: true}
  core_slope: {value: 0.71, spread: 0.05, held_out: true}
  centre_slope: {value: 1.16, spread: 0.12, held_out: true}
  # The text says that the kinetic energy is about constant. The spread is ours.
  kinetic_slope: {value: 0, spread: 0.25, held_out: true}
  # The least velocity autocorrelation within one period, as a mean over x, y and z. It is from ten
  # tracks of the swarm Ob4 of Sinhuber et al., Sci. Data 6, 190036 (2019). The spread is ours.
  trough: {value: -0.25, spread: 0.1, held_out: true}

# The rule by which a grid point is near a recording, with spreads in place of standard errors.
distance: {rms: 2, worst: 4}

# Values are for the middle size, and NAME_growth makes NAME proportional to that power of N.
# The marker sets the unit of length, and its volume grows with N. The paper's start is not isotropic.
every_model: {start: uniform, R_marker: 15, R_marker_growth: 0.333333}

models:
  paper:
    ranges:
      C: {start: 1, stop: 300, scale: log}
      R_ad: {start: 2, stop: 40, scale: log}
      R_r: &repulsion {start: 0, stop: 8}
      v_max: &speed {start: 0.2, stop: 2, scale: log}
  noisy:
    ranges:
      C: {start: 1, stop: 300, scale: log}
      R_ad: {start: 2, stop: 40, scale: log}
      R_r: *repulsion
      v_max: *speed
      drag: &drag {start: 0.003, stop: 0.3, scale: log}
      noise: &noise {start: 0.003, stop: 0.3, scale: log}
      noise_time: &memory {start: 0.5, stop: 10, scale: log}
      vertical_gain: &vertical {start: 0.2, stop: 1}
  # Without adaptation the pull is stronger, and unbounded unless it is softened.
  newtonian:
    fixed: {interaction: newtonian}
    ranges:
      C: {start: 0.03, stop: 10, scale: log}
      softening: {start: 1, stop: 10, scale: log}
      R_r: *repulsion
      v_max: *speed
      drag: *drag
      noise: *noise
      noise_time: *memory
      vertical_gain: *vertical
  # The null model. Its midges cannot sense how many they are, so its well may depend on N.
  independent:
    fixed: {C: 0}
    ranges:
      well: &well {start: 0.0005, stop: 0.1, scale: log}
      well_growth: {start: -1, stop: 0}
      vertical_well: *vertical
      v_max: *speed
      drag: *drag
      noise: *noise
      noise_time: *memory
  # The same without that free exponent, which is the very scaling that the paper explains.
  one_well:
    fixed: {C: 0}
    ranges:
      well: *well
      vertical_well: *vertical
      v_max: *speed
      drag: *drag
      noise: *noise
      noise_time: *memory

# The window of the search is the last half of each run.
simulation: {t_end: 1600, save_every: 4}

# A Sobol sample of `first` candidates, and then rounds that are drawn around the `best` so far.
search: {seed: 0, first: 256, rounds: 6, each_round: 96, best: 20, replicates: 2}

judging:
  seed: 1000
  finalists: 5
  replicates: 24
  until: {steady: 10%, max_t_end: 25600}
  # Every finalist is then measured for as long as the paper's minute: duration times the root of K.
  radians: 170
