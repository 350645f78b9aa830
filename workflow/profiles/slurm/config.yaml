# snakemake --profile workflow/profiles/slurm
# Each shard becomes a SLURM job with its own Dask workers. Its memory and runtime are estimated
# from the plan, and grow with each retry.
executor: slurm

# Cores for each shard's job. Without this the plugin takes the count of the submit host.
cores: 8
# Jobs in the queue at once.
jobs: 100

retries: 2
keep-going: true
rerun-incomplete: true
show-failed-logs: true
latency-wait: 60

# Name your own here, if your cluster asks for them:
# default-resources:
#   slurm_partition: standard
#   slurm_account: my_group
