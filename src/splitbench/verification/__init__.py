"""Publishing a snapshot of a study, and comparing a later run with it."""
