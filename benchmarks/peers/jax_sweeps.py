"""A sweep as a JAX user writes it: float64, one core, `jit`, and three norms in each iteration."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from splitbench.arrays import Array

if hasattr(os, "sched_setaffinity"):  # XLA sizes its thread pool by this, and has no option for it.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
jax.config.update("jax_enable_x64", True)

DROPPED = 4  # `vmap` leaves out finished runs this many at a time, as each size of batch is compiled anew.


@dataclass(frozen=True, eq=False)
class Recursion:
    """A method on one problem.

    `step(y, τ)` returns the next state and the estimate. The fixed point is solution + τ · slope.
    """

    step: Callable[[Any, Any], tuple[Any, Any]]
    solution: Array
    slope: Array

    def advance(self, y: Any, tau: Any, target: Any) -> tuple[Any, Any]:
        """Return the next state, with the error, residual and distance of this one."""
        following, estimate = self.step(y, tau)
        gaps = (y - target, following - y, estimate - self.solution)
        return following, jnp.stack([jnp.linalg.norm(gap) for gap in gaps])

    def one_by_one(self, steps: Array, counts: Any) -> Array:
        """Run each step for its count, by `lax.map`. Return the three norms by step and iteration."""
        return np.asarray(self._mapped(steps, counts, int(counts.max())))

    def together(self, steps: Array, counts: Any) -> Array:
        """Do the same by `vmap`, in a batch that shrinks as its shorter runs finish."""
        log = np.zeros((len(steps), counts.max(), 3))
        order = np.argsort(-counts)
        y = np.zeros((len(steps), self.solution.size))
        done = 0
        for size in range(len(steps), 0, -DROPPED):
            live = order[:size]
            end = int(counts[order[max(size - DROPPED, 0)]])
            if end > done:
                y, log[live, done:end] = self._batched(np.asarray(y)[:size], steps[live], end - done)
                done = end
        return log

    @partial(jax.jit, static_argnums=(0, 3))
    def _mapped(self, steps: Any, counts: Any, longest: int) -> Any:
        def run(setting: Any) -> Any:
            tau, count = setting
            target = self.solution + tau * self.slope

            def body(k: Any, carry: Any) -> Any:
                y, norms = self.advance(carry[0], tau, target)
                return y, carry[1].at[k].set(norms)

            return lax.fori_loop(0, count, body, (jnp.zeros_like(target), jnp.zeros((longest, 3))))[1]

        return lax.map(run, (steps, counts))

    @partial(jax.jit, static_argnums=(0, 3))
    def _batched(self, states: Any, steps: Any, length: int) -> Any:
        def run(y: Any, tau: Any) -> Any:
            target = self.solution + tau * self.slope
            return lax.scan(lambda y, _: self.advance(y, tau, target), y, length=length)

        return jax.vmap(run)(states, steps)


def denoising(z: Array, chi: float, mu: float, solution: Array, relaxation: float = 1.0) -> Recursion:
    """Return relaxed Peaceman–Rachford on smooth TV, split into its odd and even links."""

    def links(x: Any, first: int, limit: Any, gain: Any) -> Any:
        """Pull together the ends of every other link. XLA runs a mask faster than slices or a reshape."""
        pull = (np.arange(z.size - 1) % 2 == first) * gain * jnp.clip(x[1:] - x[:-1], -limit, limit)
        return jnp.pad(pull, (0, 1)) - jnp.pad(pull, (1, 0))

    def prox(x: Any, first: int, tau: Any) -> Any:
        knee = 2 * mu + tau * chi
        return x + links(x, first, knee, tau * chi / (2 * knee))

    def step(y: Any, tau: Any) -> tuple[Any, Any]:
        x = prox((y + tau * z) * (1 / (1 + tau)), 1, tau / (1 + tau))
        return y + 2 * relaxation * (prox(2 * x - y, 0, tau) - x), x

    gradient = solution - z - np.asarray(links(solution, 1, 2 * mu, chi / (4 * mu)))
    return Recursion(step, solution, gradient)


def lasso(method: str, A: Array, b: Array, lam: float, solution: Array) -> Recursion:
    """Return `fbs` with AᵀA, or `drs` with its eigendecomposition. Computing those is not timed."""
    gram = A.T @ A
    correlation = b @ A
    values, basis = np.linalg.eigh(gram)
    transposed = basis.T.copy()

    def soft_threshold(x: Any, tau: Any) -> Any:
        return x - jnp.clip(x, -tau * lam, tau * lam)

    def forward_backward(x: Any, tau: Any) -> tuple[Any, Any]:
        return soft_threshold(x - tau * (x @ gram - correlation), tau), x

    def douglas_rachford(y: Any, tau: Any) -> tuple[Any, Any]:
        x = ((y + tau * correlation) @ basis / (1 + tau * values)) @ transposed
        return y + soft_threshold(2 * x - y, tau) - x, x

    if method == "fbs":
        return Recursion(forward_backward, solution, 0 * solution)
    return Recursion(douglas_rachford, solution, gram @ solution - correlation)
