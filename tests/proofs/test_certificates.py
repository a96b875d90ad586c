"""A certificate can be saved and checked again, and the checker rejects one that proves less than it says."""

import copy
import json
import shutil
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import splitbench as sb
from splitbench.cli import main
from splitbench.proofs import checker
from tests.proofs.methods import variant

KINDS = ("contraction", "rate", "length", "gap")


@pytest.fixture(scope="module")
def proof():
    return sb.certify("drs", 1, 1, 0.1, step=2, iterations=2)


def edited(certificate, edit):
    """Return an edited copy with a valid hash, so that only its content can give it away."""
    changed = copy.deepcopy(certificate)
    edit(changed)
    return changed | {"sha256": checker.digest(changed)}


def recheck(certificate, folder):
    """Return the exit status of the command on this certificate."""
    file = folder / "certificate.json"
    file.write_text(json.dumps(certificate))
    return main(["recheck", str(file)])


def test_an_unchanged_certificate_with_lemmas_of_every_kind_is_verified(proof, tmp_path, capsys):
    assert {lemma["kind"] for lemma in proof.certificate["lemmas"]} == set(KINDS)
    assert recheck(edited(proof.certificate, lambda _: None), tmp_path) == 0
    assert "its recursions are those of" in capsys.readouterr().out


def lower_the_bound(lemma):
    lemma["bound"] = str(Fraction(lemma["bound"]) * Fraction(99, 100))


def drop_the_largest_multiplier(lemma):
    multipliers = lemma["multipliers"]
    multipliers.remove(max(multipliers, key=lambda entry: Fraction(entry[3])))


def add_a_tiny_negative_multiplier(lemma):
    kind, i, j, _ = lemma["multipliers"][0]
    lemma["multipliers"].append([kind, i, j, f"-1/{10**30}"])


@pytest.mark.parametrize(
    "edit", [lower_the_bound, drop_the_largest_multiplier, add_a_tiny_negative_multiplier]
)
def test_no_lemma_survives_a_better_bound_or_a_wrong_multiplier(proof, edit):
    lemmas = copy.deepcopy(proof.certificate["lemmas"])
    assert len(lemmas) >= len(KINDS)
    for lemma in lemmas:
        edit(lemma)
        with pytest.raises(checker.RejectedError):
            checker.check_lemma(proof.certificate, lemma)


def miscount_the_iterations(certificate):
    lemma = certificate["lemmas"][-1]
    lemma["iterations"] = 2 if lemma["iterations"] == 1 else 1


@pytest.mark.parametrize(
    "edit",
    [
        lambda certificate: certificate["about"].update(method="prs"),
        lambda certificate: certificate["about"].update(step=2.5),
        lambda certificate: certificate["about"].update(rho=0.01),
        lambda certificate: certificate["terms"][0].update(mu="1/100"),
        lambda certificate: certificate.update(setting="cocoercive"),
        lambda certificate: certificate.update(lemmas=[]),
        lambda certificate: certificate["lemmas"][0].update(bound=0.5),
        miscount_the_iterations,
    ],
)
def test_a_true_proof_of_something_else_is_rejected(proof, edit, tmp_path, capsys):
    assert recheck(edited(proof.certificate, edit), tmp_path) == 1
    assert capsys.readouterr().out.startswith("rejected: ")


def test_the_checker_needs_only_python(proof, tmp_path):
    file, *_ = proof.save(tmp_path)
    command = [sys.executable, "-I", "-S", shutil.copy(checker.__file__, tmp_path), str(file)]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "verified\n"

    file.write_text(file.read_text().replace('"drs"', '"prs"'))
    assert "edited" in subprocess.run(command, capture_output=True, text=True).stderr


def as_form(matrix):
    """Return the checker's form of a symmetric matrix, which counts an entry off the diagonal twice."""
    form = {}
    for i, j in zip(*np.triu_indices(len(matrix)), strict=True):
        form[int(i), int(j)] = Fraction(matrix[i, j] if i == j else 2 * matrix[i, j])
    return form


@pytest.mark.parametrize("seed", range(20))
def test_a_singular_gram_matrix_is_semidefinite_and_one_a_little_below_it_is_not(seed):
    vectors = np.random.default_rng(seed).integers(-9, 10, (3, 5))
    gram = (vectors.T @ vectors).astype(object)
    assert checker.semidefinite(as_form(gram))
    assert not checker.semidefinite(as_form(gram - Fraction(1, 10**40) * np.eye(5, dtype=object)))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_lemmas_compile_even_if_a_name_looks_like_latex(tmp_path):
    kind = variant(name=r"my_$\input{x}%#", parameters={"odd_one": (0.5,)})
    sb.certify(kind, 1, 1, 0.1, iterations=2).save(tmp_path)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "lemmas.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]


def test_saving_does_not_replace_a_file_of_the_user(proof, tmp_path):
    own = tmp_path / "lemmas.tex"
    own.write_text("mine")
    with pytest.raises(sb.InputError, match="was not written by certify"):
        proof.save(tmp_path)
    assert own.read_text() == "mine"
    assert list(tmp_path.iterdir()) == [own]


def test_the_command_prints_json_with_null_for_what_does_not_exist(capsys):
    assert main(["certify", "fista", "--alpha=1", "--beta=0", "--rho=0.1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    for key in ("one_step", "certified", "witness", "claim", "constant", "formula"):
        assert found[key] is None
    assert found["step"] == 1
    assert found["parameters"] == {}
    assert "N iterations" in found["note"]
