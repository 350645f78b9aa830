# Snakemake reads this file on every call in this folder.

# Plain messages in place of its bookkeeping, which `--logger-agm-detail` brings back.
logger: agm

# The default one needs a solver that comes only for x86 CPUs, and so not for Apple silicon.
scheduler: greedy

# All but its source cache, which would need a home folder that can be written to.
shared-fs-usage:
  - persistence
  - input-output
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
