"""Users copied the solver files, problem files, templates and examples of 0.1.0, so their imports stay."""

import sys

import pytest

# Every name that those took from the package, by import or as an attribute. Add to it, but never remove.
IMPORTS = {
    "splitbench": """Family Guarantee InputError Method Problem Reference Result Solution Splitting
        load_study plot_errors plot_rates rates run_study solve sweep synthetic theory""",
    "splitbench.arrays": "Array Scalar Vector inverse norm",
    "splitbench.datafile": "FileFamily announce read_options",
    "splitbench.errors": "InputError",
    "splitbench.family": "Data",
    "splitbench.figures": "render",
    "splitbench.functions": """AffineOperator Ball Box Function Huber L1 LeastSquares Logistic
        PlusSquaredDistance Quadratic SemiOrthogonal Subspace Term Zero""",
    "splitbench.linear": "DENSE Linear",
    "splitbench.method": "Progress State",
    "splitbench.qp": "Program reference solve",
    "splitbench.qp.answers": "answer confirms",
    "splitbench.qp.planted": "planted",
    "splitbench.qp.splittings": "projection splittings",
    "splitbench.readers": "ReadOptions read_qp read_regression read_signal",
    "splitbench.references.ball": "over_ball",
    "splitbench.references.regression": "lasso logistic",
    "splitbench.references.restoration": "restoration_reference",
    "splitbench.references.tv": "smooth_tv_reference tv_reference",
    "splitbench.registry": "BUNDLE",
    "splitbench.regression": "Design Penalty RegressionFamily",
    "splitbench.regression.labels": "separable signs",
    "splitbench.report": "write_paper write_report",
    "splitbench.signals.blur": "Blur BlurredDistance",
    "splitbench.signals.denoising": "Denoiser",
    "splitbench.signals.sources": "Denoising SignalFamily SignalName Start",
    "splitbench.signals.wavelets": "checked_wavelet wavelet_transform",
    "splitbench.synthetic": "orthonormal",
    "splitbench.theory": """Constants Witness backward_forward_factor backward_forward_step best_step
        douglas_rachford_factor douglas_rachford_step explicit_factor explicit_step explicit_tight
        forward_backward_factor forward_backward_step reflection_factor reflection_step reflection_tight
        resolvent_factor witness""",
}


@pytest.mark.parametrize("module", IMPORTS)
def test_a_released_import_works(module):
    exec(f"from {module} import {', '.join(IMPORTS[module].split())}", {})
    # A second copy of the module would have classes of its own, which the package would not recognise.
    found = sys.modules[module]
    assert sys.modules[found.__name__] is found
    assert found.__spec__.name == found.__name__


def test_a_module_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError, match="nothing"):
        exec("import splitbench.signals.nothing", {})
