# A small study with a known answer, which checks an installation. Its targets are no measurements.
# They are the exact results of independent midges with vertical_well 0.4 and well_growth -0.6.
sizes: [4, 8, 16]
targets:
  vertical_spring: {value: 2.5, spread: 0.15}
  size_slope: {value: 0.395, spread: 0.02}
  eta_2: {value: 1.81, spread: 0.1, held_out: true}
distance: {rms: 2, worst: 4}
every_model: {start: uniform, v_max: .inf}
models:
  independent:
    fixed: {C: 0, R_marker: .inf, well: 0.1, drag: 0.3, noise_time: 1}
    ranges:
      vertical_well: {start: 0.2, stop: 1}
      well_growth: {start: -1, stop: 0}
      noise: {start: 0.01, stop: 1, scale: log} # No pure number depends on it.
  isotropic:
    fixed: {drag: 0.05, noise: 0.04}
    ranges:
      C: {start: 5, stop: 20, scale: log}
simulation: {t_end: 600, save_every: 2}
search: {seed: 0, first: 32, rounds: 3, each_round: 16, best: 6, replicates: 4}
judging:
  seed: 1000
  finalists: 4
  replicates: 16
  until: {steady: 15%, max_t_end: 4800}
  radians: 340
