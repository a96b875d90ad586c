"""The Python side of the Snakemake workflow in workflow/.

`plan` reads the config and gives the rules their wildcards, files and params. Each job is then a plain
function of its input and output files:

- `computing` generates the instances, solves their references and runs the sweeps;
- `gathering` joins the sweeps into tables;
- `presenting` draws the figures, and writes the report and the paper.

`workers` runs those functions in processes that stay alive between jobs. `gate` deletes damaged results
before the first job, and passes or fails the study after the last.
"""
