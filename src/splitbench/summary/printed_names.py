"""The names that a paper would print. Inside `names_of(study)`, those of the study's own files prevail."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from splitbench.model.parameters import parse_parameters
from splitbench.summary.wording import number

if TYPE_CHECKING:
    from splitbench.storage.study import Study

_METHODS = {
    **{name: name.upper() for name in ("admm", "drs", "fbs", "fista", "gd", "pd3o", "ppa", "ppxa", "prs")},
    **{name: name.title() for name in ("anderson", "halpern", "nesterov", "tseng")},
    "adaptive_fbs": "adaptive FBS",
    "chambolle_dossal": "Chambolle–Dossal",
    "chambolle_pock": "Chambolle–Pock",
    "condat_vu": "Condat–Vũ",
    "davis_yin": "Davis–Yin",
    "fbs_backtracking": "backtracking FBS",
    "fbs_swapped": "swapped FBS",
    "fista_backtracking": "backtracking FISTA",
    "fista_restart": "restarted FISTA",
    "fista_strongly_convex": "strongly convex FISTA",
    "forward_reflected": "forward-reflected",
    "heavy_ball": "heavy ball",
    "relaxed_prs": "relaxed PRS",
    "subgradient": "subgradient",
    "triple_momentum": "triple momentum",
}
_SPLITTINGS = {
    "composed": "objective + constraint on Ax",
    "data_penalty": "data + penalty",
    "data_penalty_box": "data + penalty + box",
    "data_penalty_ridge": "data + penalty + ridge",
    "distance_box": "distance + box",
    "odd_even": "odd + even differences",
    "operator_sets": "operator + sets",
    "projection": "objective + set",
    "whole": "unsplit",
}
_FAMILIES = {"qp": "QP", "smooth_tv": "smooth TV", "tv": "TV"}
# Of families and of methods alike.
_SYMBOLS = dict(
    zip(
        ["alpha", "beta", "chi", "delta", "eta", "gamma", "lam", "mu", "rho", "sigma", "theta"],
        "αβχδηγλμρσθ",
        strict=True,
    )
)
_SYMBOLS |= {"condition": "κ", "lam_ratio": "λ/λmax", "dual_share": "τσ‖K‖²"}
_VALUES = {"l1": "ℓ1", "huber": "Huber", "none": "no"}


@dataclass(frozen=True)
class _Names:
    given: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by kind and name
    own: tuple[str, ...] = ()  # the methods that are not built in, in alphabetical order


_NONE = _Names()
_current = ContextVar("names", default=_NONE)


@contextmanager
def names_of(study: Study) -> Iterator[None]:
    rows = study.names[["kind", "name", "printed"]].drop_duplicates(["kind", "name"])
    given = {(kind, name): text for kind, name, text in rows.itertuples(index=False)}
    entries = (study.provenance.get("config") or {}).get("instances", {})
    given |= {("entry", name): entry["title"] for name, entry in entries.items() if entry.get("title")}
    methods = sorted({*study.runs["method"], *study.skipped["method"]})
    texts = [given.get(("method", name)) or _METHODS.get(name, name) for name in methods]
    own = tuple(name for name in methods if ("method", name) in given or name not in _METHODS)
    for name, text in zip(methods, texts, strict=True):
        if name in own and text != name and texts.count(text) > 1:  # as when a subclass inherits it
            given["method", name] = f"{text} ({name})"
    token = _current.set(_Names(given, own))
    try:
        yield
    finally:
        _current.reset(token)


def own_methods() -> tuple[str, ...]:
    return _current.get().own


def is_own(name: str) -> bool:
    return name not in _METHODS or name in own_methods()


def whose(methods: Iterable[str]) -> str:
    """What the factors and best steps of these methods are: a user's are claimed, and not published."""
    own = {is_own(name) for name in methods}
    return "published or claimed" if len(own) > 1 else "claimed" if own == {True} else "published"


def method(name: str) -> str:
    return _given("method", name) or _METHODS.get(name, name)


def splitting(name: str) -> str:
    return _given("splitting", name) or _SPLITTINGS.get(name) or _spaced(name)


def family(name: str) -> str:
    return _given("family", name) or _FAMILIES.get(name) or _spaced(name)


def entry(name: str) -> str:
    return _given("entry", name) or _spaced(name)


def key(of_family: str, name: str) -> str:
    return _given("key", f"{of_family}.{name}") or _SYMBOLS.get(name) or _spaced(name)


def value(text: str) -> str:
    """Of a family's parameter that is a word."""
    return _VALUES.get(text) or _METHODS.get(text, text)


def parameter(of_method: str, name: str) -> str:
    symbol = "γ" if name == "relaxation" else _SYMBOLS.get(name)
    return _given("parameter", f"{of_method}.{name}") or symbol or _spaced(name)


def assignments(of_method: str, relaxation: float, parameters: str) -> list[str]:
    """Such as ["γ = 0.5", "momentum = 0.9"], from a run's two cells."""
    values = ({} if math.isnan(relaxation) else {"relaxation": relaxation}) | parse_parameters(parameters)
    return [f"{parameter(of_method, name)} = {number(taken, 6)}" for name, taken in values.items()]


def _given(kind: str, name: str) -> str:
    return _current.get().given.get((kind, name), "")


def _spaced(name: str) -> str:
    return name.replace("_", " ").strip() or name
