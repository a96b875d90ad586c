"""How a study is kept on disk, and read back.

A finished study is a folder of CSV tables, an archive of estimates, its provenance, and a manifest with the
checksum of each. `study.Study` is that folder as DataFrames. Every file appears whole or not at all and
carries a format version. Nothing is pickled, so opening a stranger's results runs no code.
"""
