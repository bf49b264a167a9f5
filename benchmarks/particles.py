"""Filter the measles outbreak in Consett, 1948, beside pypomp; then maximise it from poor starts.

The weekly counts, the model and the log-likelihood of -104.27 ± 0.04 are those of the course
Simulation-based Inference for Epidemiological Dynamics, by King and Ionides. pypomp uses its own
fast binomials, which are approximate, and single precision. Compilation is left out of the times.
"""

import os
import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from epibook import EpibookWarning, Free, Model, Observed, iterated_filter, particle_filter

COUNTS = [0, 0, 2, 0, 3, 0, 1, 0, 2, 4, 2, 4, 7, 34, 35, 22, 18, 75, 43, 47, 44, 63, 49, 17, 19]
COUNTS += [16, 1, 2, 0, 1, 1, 1, 1, 1, 4, 1, 0, 1, 0, 0, 0, 0]
REPORTS = pd.Series(COUNTS, np.arange(1.0, 43))
BETA, RHO, SUSCEPTIBLE, PEOPLE = 3.788053, 0.0578516, 22_362, 38_000
PARTICLES, REPEATS = 20_000, 20
SIR = Model({"S -> I": "beta * S * I / N", "I -> R": "2 * I"})


def consett(method, beta=BETA, rho=RHO, susceptible=SUSCEPTIBLE, step=1 / 7, **options):
    """Call one of the two filters on the outbreak."""
    return method(
        SIR,
        {"I -> R": Observed(REPORTS, noise="negbin", dispersion=10, reported=rho)},
        parameters={"beta": beta, "N": PEOPLE},
        initial={"S": susceptible, "I": 1, "R": 0},
        step=step,
        **options,
    )


def ours():
    """Return a function from a seed to a log-likelihood."""
    return lambda seed: consett(particle_filter, particles=PARTICLES, seed=seed).log_likelihood


def pypomp():
    """Return the same for pypomp."""
    import jax
    import jax.numpy as jnp
    import pypomp as pp
    from jax.scipy.stats import nbinom
    from pypomp.random import fast_binomial

    def rinit(theta_, key, covars, t0):
        return {"S": float(SUSCEPTIBLE), "I": 1.0, "H": 0.0}

    def rproc(X_, theta_, key, covars, t, dt):
        first, second = jax.random.split(key)
        s, i = X_["S"], X_["I"]
        infected = fast_binomial(first, s, -jnp.expm1(-theta_["beta"] * i / PEOPLE * dt))
        recovered = fast_binomial(second, i, -jnp.expm1(-2 * dt))
        return {"S": s - infected, "I": i + infected - recovered, "H": X_["H"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        mean = jnp.maximum(RHO * X_["H"], 1e-5)
        return nbinom.logpmf(Y_["reports"], 10, 10 / (10 + mean))

    pomp = pp.Pomp(
        ys=REPORTS.to_frame("reports"),
        theta=pp.PompParameters({"beta": BETA}),
        statenames=["S", "I", "H"],
        accumvars=["H"],
        t0=0.0,
        nstep=7,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
    )

    def run(seed):
        pomp.pfilter(J=PARTICLES, key=jax.random.key(seed))
        return float(pomp.results()["logLik"].iloc[0])

    return run


def timed(name: str, cores: int) -> None:
    """Print a row of the table, from a process that may use only so many cores."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    run, seconds, values = {"epibook": ours, "pypomp": pypomp}[name](), [], []
    run(REPEATS)
    for seed in range(REPEATS):
        began = time.perf_counter()
        values.append(run(seed))
        seconds.append(time.perf_counter() - began)
    each = 1e9 * np.median(seconds) / (PARTICLES * 7 * len(COUNTS))
    mean, error = logsumexp(values) - np.log(REPEATS), np.std(values, ddof=1) / np.sqrt(REPEATS)
    print(
        f"| {name} | {cores} | {np.median(seconds):.3f} | {each:.0f} | {mean:.2f} ± {error:.2f} |"
    )


def main() -> None:
    """Print Markdown tables."""
    print("| Filter | Cores | Seconds | ns for a particle's step | Log-likelihood |")
    print("| --- | --- | --- | --- | --- |", flush=True)
    for cores in ("1", "2"):
        for name in ("epibook", "pypomp"):
            subprocess.run([sys.executable, __file__, name, cores], check=True)

    warnings.simplefilter("ignore", EpibookWarning)
    print("\n| Particles | SD over 100 seeds | Mean stated error |\n| --- | --- | --- |")
    for particles in (1000, 5000, PARTICLES):
        runs = [consett(particle_filter, particles=particles, seed=seed) for seed in range(100)]
        sd = np.std([run.log_likelihood for run in runs], ddof=1)
        print(f"| {particles:,} | {sd:.2f} | {np.mean([run.error for run in runs]):.2f} |")

    print("\n| Steps in a week | Peak memory, MB |\n| --- | --- |")
    for steps in (7, 700):
        tracemalloc.start()
        consett(particle_filter, particles=PARTICLES, step=1 / steps)
        print(f"| {steps} | {tracemalloc.get_traced_memory()[1] / 1e6:.1f} |")
        tracemalloc.stop()

    print("\n| Seed | β | Reported | S(0) | Log-likelihood | Seconds | Warnings |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    poor = Free(30, 1, 80), Free(0.6, 0.01, 0.9), Free(2000, 500, PEOPLE, physical="upper")
    for seed in range(5):
        began = time.perf_counter()
        found = consett(iterated_filter, *poor, seed=seed)
        beta, start, rho = found.estimates
        print(
            f"| {seed} | {beta:.2f} | {rho:.3f} | {start:,.0f} | {found.log_likelihood:.2f} ± "
            f"{found.error:.2f} | {time.perf_counter() - began:.0f} | "
            f"{', '.join(doubt.code for doubt in found.warnings)} |"
        )


if __name__ == "__main__":
    timed(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
