# snakemake --profile profiles/slurm. Add your site's slurm_account and slurm_partition to default-resources.
executor: slurm
jobs: 100
latency-wait: 60 # seconds for a shared file system to show a new file

keep-going: true
rerun-incomplete: true
show-failed-logs: true
logger: splitbench
force-use-threads: true
scheduler: greedy

# Memory in MB and time in minutes. The rules have time limits of their own, which --set-resources replaces.
default-resources:
  mem_mb: 2000
  runtime: 30

# One Slurm job does a shard's data, and then its references.
groups:
  instance: prepare
  reference: prepare
