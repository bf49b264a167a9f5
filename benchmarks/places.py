"""Time a fit to several places against SciPy, and check the coverage of a shared value.

The places are simulated SEIR outbreaks of 60 days. Each has its own beta and first cases. They
share the rates sigma and gamma, and the share that is reported.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from epibook import Free, Model, Observed, fit, profile

DAYS, N = np.arange(61), 100_000
SHARED = {"sigma": 0.3, "gamma": 0.2, "rho": 0.5}
SEIR = Model({"S -> E": "beta * S * I / N", "E -> I": "sigma * E", "I -> R": "gamma * I"})
GUESSES = {"sigma": Free(0.4, 0.05, 2), "gamma": Free(0.3, 0.05, 1), "rho": Free(0.3, 0.05, 1)}
BETA, FIRST = Free(0.6, 0.05, 3, each=True), Free(10, 1, 1e4, each=True)


def reports(sigma, gamma, rho, beta, first):
    """Return one place's expected daily reports, by SciPy."""

    def rates(_, y):
        infections = beta * y[0] * y[2] / N
        return [-infections, infections - sigma * y[1], sigma * y[1] - gamma * y[2], sigma * y[1]]

    run = solve_ivp(rates, (0, DAYS[-1]), [N - first, 0, first, 0], t_eval=DAYS, rtol=1e-8)
    return rho * np.diff(run.y[3])


def simulated(places, seed, k=20):
    """Return negative-binomial counts, with a column for each place."""
    rng = np.random.default_rng(seed)
    own = np.c_[rng.uniform(0.6, 1.2, places), rng.uniform(10, 100, places)]
    mean = np.column_stack([reports(*SHARED.values(), *row) for row in own])
    return pd.DataFrame(rng.negative_binomial(k, k / (k + mean)), DAYS[1:]).add_prefix("place ")


def ours(cases, noise, **options):
    """Fit all the places."""
    return fit(
        SEIR,
        {"E -> I": Observed(cases, noise=noise, reported="rho", covers=1)},
        parameters=GUESSES | {"beta": BETA, "N": N},
        initial={"S": "N - I", "E": 0, "I": FIRST, "R": 0},
        **options,
    )


def scipy(cases, sparse, goal):
    """Search once from the same guesses. Stop within 0.1% of `goal`, or after a minute of CPU."""
    free = [*GUESSES.values(), *[BETA, FIRST] * cases.shape[1]]
    guess, *bounds = np.log([(f.guess, f.lower, f.upper) for f in free]).T

    def errors(z):
        x = np.exp(z)
        means = [reports(*x[:3], *own) for own in x[3:].reshape(-1, 2)]
        return np.concatenate(means) - cases.to_numpy().T.ravel()

    def stop(intermediate_result):
        if 2 * intermediate_result.cost < 1.001 * goal or time.process_time() > deadline:
            raise StopIteration

    deadline = time.process_time() + 60
    own = block_diag(*[np.ones((len(cases), 2))] * cases.shape[1])
    pattern = np.c_[np.ones((cases.size, 3)), own] if sparse else None
    return 2 * least_squares(errors, guess, bounds=bounds, jac_sparsity=pattern, callback=stop).cost


def timed(work, *arguments, **options):
    """Return a result, and the CPU time that it took."""
    before = time.process_time()
    return work(*arguments, **options), time.process_time() - before


def main():
    """Print the times, and the coverage."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="simulations for the coverage")
    parser.add_argument("--no-scipy", action="store_true", help="leave out SciPy, which is slow")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    ours(simulated(2, 0), "negbin")
    for noise in ("negbin", "normal"):
        for places in (10, 30, 100):
            times = [timed(ours, simulated(places, seed), noise)[1] for seed in range(3)]
            print(f"{places} places, {noise}: {np.median(times):.2f} s")
    for sparse in () if options.no_scipy else (False, True):
        cases = simulated(30, 0)
        result, quick = timed(ours, cases, "normal")
        least, slow = timed(scipy, cases, sparse, result.squared_error)
        print(
            f"SciPy, {'told' if sparse else 'not told'} which derivatives are zero: {slow:.0f} s, "
            f"{slow / quick:.0f} times ours. Its squared error is "
            f"{least / result.squared_error:.5f} of ours."
        )
    held, truth = [], SHARED | {"k": 20}
    for seed in range(options.trials):
        ends = profile(ours(simulated(8, 1000 + seed), "negbin"), names=list(truth)).intervals
        held.append(pd.Series(truth).between(ends["lower"], ends["upper"]))
    if held:
        print(f"Of {len(held)} sets of 8 places, the 95% profile interval held the truth in:")
        print(pd.DataFrame(held).mean().map("{:.1%}".format).to_string())


if __name__ == "__main__":
    main()
