"""Old import paths and old file formats, and nothing else."""
