"""Real problems, built from the data that scikit-learn installs."""

import numpy as np
from scipy import sparse

from splitbench.arrays import exp
from splitbench.model.family import Data

NEIGHBOURS = 2  # pixels this far apart, in rows and in columns, are multiplied
INKED = 0.02  # a feature is kept if it is nonzero in this share of the images
PENALTY = 10.0  # C, on the violations of the margin


def diabetes() -> Data:
    """442 patients: the progress of the disease after a year, against ten measurements."""
    from sklearn.datasets import load_diabetes

    A, b = load_diabetes(return_X_y=True, scaled=False)
    return {"A": A, "b": b, "source": "diabetes (Efron, Hastie, Johnstone and Tibshirani), unscaled"}


def digits() -> Data:
    """1,797 handwritten digits: +1 if odd and −1 if even, against pixels and the products of nearby ones."""
    from sklearn.datasets import load_digits

    pixels, digit = load_digits(return_X_y=True)
    places = np.indices((8, 8)).reshape(2, -1)
    near = np.abs(places[:, :, None] - places[:, None, :]).max(axis=0) <= NEIGHBOURS
    first, second = np.nonzero(np.triu(near))
    A = np.hstack([pixels / 16, pixels[:, first] * pixels[:, second] / 256])
    source = "optical digits (Alpaydin and Kaynak): odd against even, on pixels and products of nearby ones"
    return {"A": A[:, (A != 0).mean(axis=0) >= INKED], "b": 2.0 * (digit % 2) - 1, "source": source}


def breast_cancer() -> Data:
    """The dual of a support vector machine for 569 tumours: ½aᵀ(yyᵀ ∘ K)a − Σa_i over 0 ≤ a ≤ C.

    K is the Gaussian kernel exp(−‖u − v‖²/30) on 30 standardised features. There is no intercept.
    """
    from sklearn.datasets import load_breast_cancer
    from sklearn.metrics.pairwise import euclidean_distances

    features, benign = load_breast_cancer(return_X_y=True)
    standard = (features - features.mean(axis=0)) / features.std(axis=0)
    kernel = exp(-1 / standard.shape[1] * euclidean_distances(standard, squared=True))
    signs, ones = 2.0 * benign - 1, np.ones(len(benign))
    program = {"P": np.outer(signs, signs) * (kernel + kernel.T) / 2, "q": -ones, "r": 0.0}
    box = {"A": sparse.eye_array(len(ones), format="csr"), "l": 0 * ones, "u": PENALTY * ones}
    return program | box | {"source": "Wisconsin breast cancer (Street, Wolberg and Mangasarian): kernel SVM"}
