# A quick check that the `paper` target works, with the sections of paper.yaml:
#     snakemake --cores all paper --config paper=config/paper-small.yaml
# Its runs are too few and too short to mean anything, so it leaves the model's claims undecided.

size:
  grid: {N: [3, 15, 25, 40, 90]}
  replicates: 2
  simulation: {t_end: 100}

marker:
  grid: {N: [10, 20], R_r: [0, 3], R_marker: [15, 30]}
  replicates: 2
  simulation: {t_end: 100}

newtonian:
  grid: {N: 20, R_marker: [15, 30], C: 0.1, interaction: newtonian}
  replicates: 2
  simulation: {t_end: 100}

fragments:
  grid: {N: [5, 50], R_r: [0, 3], R_marker: [15, .inf]}
  replicates: 2
  simulation: {t_end: 100}

strength:
  grid: {N: [3, 15], C: [1, 10]}
  replicates: 2
  simulation: {t_end: 100}
  analysis: {windows: 2}

frozen:
  N: [200, 400]
  replicates: 2
