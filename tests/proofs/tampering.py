"""Edit a certificate as a forger would, and ask the checker about it."""

import copy
import json
from fractions import Fraction

from splitbench.cli import main
from splitbench.proofs import checker


def lemma_of(certificate, kind):
    return next(lemma for lemma in certificate["lemmas"] if lemma["kind"] == kind)


def rejection(certificate, kind, edit):
    """Return why the checker rejects a lemma after this edit. It must accept the lemma before."""
    lemma = copy.deepcopy(lemma_of(certificate, kind))
    checker.check_lemma(certificate, lemma)
    edit(lemma)
    try:
        checker.check_lemma(certificate, lemma)
    except checker.RejectedError as error:
        return str(error)
    return None


def lower_the_bound(lemma):
    lemma["bound"] = str(Fraction(lemma["bound"]) * Fraction(995, 1000))


def triple_every_multiplier(proof):
    for multiplier in proof["multipliers"]:
        multiplier[3] = f"3*({multiplier[3]})"


def recheck(certificate, folder):
    """Return the exit status of the command, on this certificate with a valid hash."""
    file = folder / "certificate.json"
    file.write_text(json.dumps(certificate | {"sha256": checker.digest(certificate)}))
    return main(["recheck", str(file)])
