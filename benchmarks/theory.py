"""Draws the figures of docs/theory.md, on quadratic terms whose optimum has a closed form."""

from typing import Any

import numba
import numpy as np
from measure import Results
from plots import new_figure, save

from dfsdca import FiniteSum, minimize

N, D = 64, 8


class Terms:
    """phi_i(w) = w'A_i w / 2 - b_i'w with L = 1. The mean of A is singular, so lambda matters."""

    def __init__(self, convex: bool) -> None:
        rng = np.random.default_rng(0)
        x = rng.normal(size=(N, D)) * np.r_[0, np.logspace(-3, 0, D - 1)]
        A = x[:, :, None] * x[:, None, :]
        A /= np.linalg.norm(A, 2, axis=(1, 2)).max()
        if not convex:  # Symmetric noise that cancels in the mean.
            noise = rng.normal(size=(N, D, D))
            noise += noise.transpose(0, 2, 1)
            A += (noise - noise.mean(axis=0)) / 4
            A /= np.linalg.norm(A, 2, axis=(1, 2)).max()
        b = rng.normal(size=(N, D))
        self.A, self.b = A, b
        self.theorem = "convex" if convex else "nonconvex"

        @numba.cfunc("void(int64, CPointer(float64), CPointer(float64))")
        def grad(i: int, w: Any, out: Any) -> None:
            for j in range(D):
                out[j] = -b[i, j]
                for k in range(D):
                    out[j] += A[i, j, k] * w[k]

        self.sum = FiniteSum(grad, N, D, smoothness=1.0, convexity="each" if convex else "average")

    def optimum(self, lam: float) -> np.ndarray:
        return np.linalg.solve(self.A.mean(axis=0) + lam * np.eye(D), self.b.mean(axis=0))

    def eta(self, lam: float) -> float:
        return 1 / (1 + lam * N) if self.theorem == "convex" else min(lam / 2, 1 / (2 * lam * N))

    def potential(self, lam: float, w: Any, alpha: Any) -> float:
        best = self.optimum(lam)
        distance = ((alpha - self.b + self.A @ best) ** 2).sum() / N
        return (
            lam * ((w - best) ** 2).sum() + distance * (1 if self.theorem == "convex" else lam)
        ) / 2

    def potentials(self, lam: float, epochs: int, seed: int) -> list[float]:
        seen = []
        minimize(
            self.sum,
            lam,
            step=self.theorem,
            tol=0,
            max_iter=epochs,
            random_state=seed,
            callback=lambda state: seen.append(self.potential(lam, state.x, state.alpha)),
        )
        return seen

    def epochs(self, lam: float, step: Any, limit: float = 3e6) -> float:
        """To a gradient of a thousandth of the first, as the median over three seeds."""
        # Naming a sampling keeps the automatic steps from handing over to the quasi-Newton method.
        sampling = "shuffle" if step == "auto" else "auto"
        settings = {"step": step, "sampling": sampling, "tol": 1e-3, "max_iter": int(limit)}
        runs = [minimize(self.sum, lam, random_state=k, **settings) for k in range(3)]
        return float(np.median([found.nit if found.success else np.inf for found in runs]))


def potentials(kinds: list[Terms]) -> None:
    figure, panels = new_figure(2)
    for axes, terms, lam, epochs in zip(panels, kinds, (0.01, 0.05), (40, 200), strict=True):
        seen = [terms.potentials(lam, epochs, seed) for seed in range(100)]
        steps = np.arange(1, epochs + 1)
        bound = terms.potential(lam, 0, 0) * np.exp(-terms.eta(lam) * lam * N * steps)
        axes.semilogy(steps, bound, "k--", label="the theorem's bound")
        axes.semilogy(steps, np.mean(seen, axis=0), label="mean of 100 seeds")
        title = (
            "Theorem 1, convex terms"
            if terms.theorem == "convex"
            else "Theorem 2, indefinite terms"
        )
        axes.set(title=f"{title}, L/λ = {1 / lam:g}", xlabel="epoch", ylabel="potential")
        axes.legend()
    save(figure, "potentials")


def variance(kinds: list[Terms]) -> None:
    figure, panels = new_figure(2)
    for axes, terms, lam, epochs in zip(panels, kinds, (0.01, 0.05), (40, 200), strict=True):
        ours = minimize(terms.sum, lam, step=terms.theorem, tol=0, max_iter=epochs, random_state=0)
        w, moments = np.zeros(D), []
        for order in np.random.default_rng(0).integers(N, size=(epochs, N)):
            for i in order:
                w -= terms.eta(lam) * (terms.A[i] @ w - terms.b[i] + lam * w)
            moments.append(((terms.A @ w - terms.b + lam * w) ** 2).sum(axis=1).mean())
        axes.semilogy(ours.history["epoch"], ours.history["moment"], label="dual-free SDCA")
        axes.semilogy(ours.history["epoch"], moments, label="SGD, same step")
        title = "Convex terms" if terms.theorem == "convex" else "Indefinite terms"
        axes.set(title=title, xlabel="epoch", ylabel="E‖v‖²")
        axes.legend()
    save(figure, "variance")


def best_constant(terms: Terms, lam: float) -> float:
    """The fewest epochs over constant steps, from the theorem's upward by factors of sqrt(2)."""
    eta, best = terms.eta(lam), terms.epochs(lam, terms.theorem)
    while (eta := eta * 2**0.5) * lam * N < 1 and np.isfinite(
        found := terms.epochs(lam, eta, 2 * best)
    ):
        best = min(best, found)
    return best


def exponents(kinds: list[Terms]) -> Results:
    figure, panels = new_figure(2)
    for axes, terms, ratios in zip(
        panels, kinds, (2.0 ** np.arange(8, 15), 2.0 ** np.arange(4, 11)), strict=True
    ):
        kind = "convex" if terms.theorem == "convex" else "indefinite"
        lines = {
            "the theorem's step": [terms.epochs(1 / ratio, terms.theorem) for ratio in ratios],
            "the best constant step": [best_constant(terms, 1 / ratio) for ratio in ratios],
            "auto": [terms.epochs(1 / ratio, "auto") for ratio in ratios],
        }
        for name, epochs in lines.items():
            slope = np.polyfit(np.log(ratios), np.log(epochs), 1)[0]
            axes.loglog(ratios, N * np.array(epochs), "o-", label=f"{name}: exponent {slope:.2f}")
            yield (
                f"{kind} terms, {name}",
                {"exponent": slope, "ratio": ratios[-1], "steps": N * epochs[-1]},
            )
        axes.set(title=f"{kind.capitalize()} terms", xlabel="L/λ", ylabel="steps")
        axes.set_ylim(top=30 * axes.get_ylim()[1])  # This leaves room for the legend.
        axes.legend(loc="upper left")
    save(figure, "exponents")


def run(*_: object) -> Results:
    kinds = [Terms(convex=True), Terms(convex=False)]
    potentials(kinds)
    variance(kinds)
    yield from exponents(kinds)
