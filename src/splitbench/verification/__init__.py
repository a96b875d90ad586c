"""Publish a snapshot of a study, and compare a later run with it.

On one machine a study gives the same bytes every time. On another, the last digits differ, and a few results
turn on those digits. So there are two comparisons:

- `exact` allows no difference in any value that is not a time. It shows that a change to the code changed
  no result.
- `comparison` allows what rounding can do. It pairs the rows of the two studies (`pairing`), holds each
  column to its tolerance (`columns`, `tolerances`), and excuses the few results that rounding can move far
  (`chance`, `searches`). It also tests that the small moves have no common direction (`drift`).

`verify` has the two commands. Neither accepts results that are older than the code (`staleness`). `snapshot`
writes the files that `publish` keeps.
"""
