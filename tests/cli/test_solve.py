"""`splitbench solve`: its answers on users' files, and its exit codes."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from sklearn.linear_model import Lasso

from tests.cli.helpers import write


@pytest.mark.parametrize(
    ("text", "options", "x"),
    [
        ("a,b\n10,10\n", "--set lam=1", [0.99]),
        ("u,v,b\n1,0,3\n0,1,1\n", "--set lam=1", [2, 0]),
        ("u,v,b\n1,0,3\n0,1,1\n", "--set lam=1e0 --method ISTA", [2, 0]),
        ("u,v,b\n1,0,3\n0,1,1\n", "--set lam=1 --method projected-gradient --step 0.5", [2, 0]),
        ("u,v,b\n1,0,1\n2,0,2\n", "--set lam=1", [0.8, 0]),
        ("u,v,b\n1,0,1\n2,0,2\n", "--set lam=0.5 --set standardize=true", [0.25, 0]),
        ("B,id,u,v,day\n3,a,1,0,x\n1,b,0,1,y\n", "--set lam=1 --set target=b --set drop=id,day", [2, 0]),
    ],
)
def test_a_small_lasso_from_a_file_has_its_closed_form_solution(cli, text, options, x):
    write("a.csv", text)
    done = cli(f"solve lasso --data a.csv {options} --json")
    assert done.code == 0
    assert done.json["x"] == pytest.approx(x, abs=1e-10)
    assert {"status", "objective", "x", "iterations", "method", "step"} <= set(done.json)
    assert "separator comma" in done.err


def test_a_spreadsheet_export_gives_the_result_of_a_clean_file(cli):
    clean = "u,v,b\n1.5,0.25,3.5\n-0.5,2.75,1.25\n2.5,1.5,0.5\n"
    write("clean.csv", clean)
    exported = "Prices\n\n" + clean.replace(",", ";").replace(".", ",")
    write("SAVED.CSV", exported.replace("\n", "\r\n"), encoding="utf-16")
    expected = cli("solve lasso --json --data clean.csv").json
    assert expected["status"] == "converged"
    assert cli("solve lasso --json --data SAVED.CSV").json == expected


@pytest.mark.parametrize("row", ["3,,5", "3,x,5", "3,NaN,5", "3"])
def test_a_damaged_cell_is_named_by_its_row_and_column(cli, row):
    write("a.csv", f"u,v,b\n1,2,3\n{row}\n2,2,7\n")
    cli("solve lasso --data a.csv").assert_refused("a.csv, row 3, column 2")


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--method fbs --step 3", "diverged"),
        ("--method fbs --step 1e300", "diverged"),
        ("--method fbs --step 1e-30", "max_iterations"),
        ("--max-iterations 3", "max_iterations"),
    ],
)
def test_a_run_that_does_not_converge_exits_with_1(cli, options, status):
    done = cli(f"solve lasso {options} --json")
    assert done.code == 1
    assert done.json["status"] == status
    assert status in done.err


def save_program(changes):
    """Save as p.mat the program to minimise x²/2 + x + 2 subject to −5 ≤ x ≤ 5, with some parts changed."""
    program = {
        "P": sp.csc_array([[1.0]]),
        "q": [1],
        "r": 2,
        "A": sp.csc_array([[1.0], [1.0]]),
        "l": [-5, -5],
        "u": [5, 5],
    }
    scipy.io.savemat("p.mat", program | changes)


@pytest.mark.parametrize("method", ["", "--method drs"])
def test_a_program_with_infinite_bounds_is_solved(cli, method):
    save_program({"l": [-np.inf, -1e20], "u": [np.inf, 1e20]})
    done = cli(f"solve qp --data p.mat {method} --json")
    assert done.code == 0
    assert done.json["status"] == "converged"
    assert done.json["objective"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"l": [1, -1], "u": [2, 0]}, "infeasible"),
        ({"P": sp.csc_array((1, 1)), "l": [-np.inf, -np.inf]}, "unbounded"),
    ],
)
@pytest.mark.parametrize("method", ["", "--method drs"])
def test_a_program_without_a_solution_exits_with_1_and_says_why(cli, changes, status, method):
    save_program(changes)
    done = cli(f"solve qp --data p.mat {method} --json")
    assert done.code == 1
    assert done.json["status"] == status
    assert done.json["objective"] is None


@pytest.mark.parametrize(
    ("changes", "phrase"), [({"P": sp.csc_array([[-1.0]])}, "indefinite"), ({"q": [np.inf]}, "q")]
)
@pytest.mark.parametrize("method", ["", "--method drs"])
def test_a_program_that_is_not_convex_or_not_finite_is_refused(cli, changes, phrase, method):
    save_program(changes)
    cli(f"solve qp --data p.mat {method} --json").assert_refused("p.mat", phrase)


def test_programs_reach_their_known_optimum(cli, any_data):
    optimal = pd.read_csv(any_data / "qp/optimal.csv", index_col=0).optimal
    files = [*(any_data / "qp").glob("*.mat"), *(any_data / "qp").glob("[GH]*.QPS")]
    assert files
    assert {file.stem for file in files} == set(optimal.index)
    for file in files:
        done = cli("solve qp --json --data", file)
        assert done.code == 0, file.name
        assert done.json["objective"] == pytest.approx(optimal[file.stem], rel=1e-5, abs=1e-5), file.name
        is_slightly_indefinite = file.stem in ("VALUES", "INDEFINITE")
        assert ("indefinite" in done.err) == is_slightly_indefinite, file.name


def test_regression_files_agree_with_scikit_learn(cli, any_data):
    table = pd.read_csv(any_data / "regression/diabetes.csv").to_numpy()
    fit = Lasso(500 / len(table), fit_intercept=False, tol=1e-13, max_iter=10**6, precompute=True)
    fit.fit(table[:, :-1], table[:, -1])
    for name in ("diabetes.csv", "diabetes.libsvm"):
        done = cli("solve lasso --set lam=500 --json --data", any_data / "regression" / name)
        assert done.json["x"] == pytest.approx(fit.coef_, abs=1e-6)


@pytest.mark.parametrize(
    ("any_data", "line", "name", "size", "remark"),
    [
        ("own_data", "lasso", "regression/scaled.txt", 3, "LIBSVM"),
        ("own_data", "lasso --set target=y --set drop=train", "regression/trial.data", 4, "warning"),
        ("own_data", "smooth_tv", "signals/levels.csv", 300, "header"),
        ("own_data", "smooth_tv", "signals/levels.txt", 300, "no header"),
        ("public_data", "lasso", "regression/abalone_scale.txt", 8, "LIBSVM"),
        ("public_data", "lasso --set target=lpsa --set drop=train", "regression/prostate.data", 9, "warning"),
        ("public_data", "smooth_tv", "signals/well_log.csv", 675, "header"),
        ("public_data", "smooth_tv", "signals/well_log_full.txt", 4050, "no header"),
    ],
    indirect=["any_data"],
)
def test_files_of_other_layouts_are_solved_with_a_remark_on_how_they_were_read(
    cli, any_data, line, name, size, remark
):
    done = cli(f"solve {line} --json --data", any_data / name)
    assert done.code == 0
    assert len(done.json["x"]) == size
    assert remark in done.err


def test_the_implementation_is_printed_in_the_table_and_in_the_json(cli):
    command = "solve tv --set signal=camera --set n=4 --method admm"
    implementation = cli(f"{command} --json").json["implementation"]
    assert "total variation" in implementation
    assert f"implementation {implementation}" in " ".join(cli(command).out.split())
