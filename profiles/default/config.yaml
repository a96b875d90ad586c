keep-going: true # one failing job does not stop the others
rerun-incomplete: true
show-failed-logs: true
logger: splitbench # a progress bar in place of a dozen lines for each job; --verbose shows them
force-use-threads: true # without it, every job starts Snakemake and Python again, which takes seconds
scheduler: greedy
max-jobs-per-timespan: 300/3s # each finished job adds a timer that wakes the scheduler once a timespan
