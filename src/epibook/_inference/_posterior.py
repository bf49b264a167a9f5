"""Bayesian inference: the posterior p(θ | y) ∝ p(y | θ) p(θ), sampled by Markov chain Monte Carlo.

`_priors` holds p(θ), the fit supplies p(y | θ), and `_sampler` draws.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from epibook._base._display import digits
from epibook._base._errors import Doubt, warn, whole_number
from epibook._base._in_kernel import shared
from epibook._base._language import listed, message, sentences, tr
from epibook._base._times import Times
from epibook._base._types import Array
from epibook._inference._doubts import gathered
from epibook._inference._draws import Draws
from epibook._inference._estimate import check_for
from epibook._inference._fit import Fit
from epibook._inference._gibbs import Gibbs
from epibook._inference._iterated import IteratedFit
from epibook._inference._outbreaks import Filters, Outbreaks
from epibook._inference._particle_mcmc import CHAINS, particle_mcmc
from epibook._inference._places import JointProblem, split_name
from epibook._inference._priors import Prior, Priors
from epibook._inference._sampler import ENSEMBLES, WALKERS, Chains, sample

# Doubts about the model or the data, which no prior removes.
_INHERITED = ("streaks", "poor-fit", "poor-ending", "undercut-totals")


def posterior(
    fit: Fit | IteratedFit,
    priors: Mapping[str, Any],
    *,
    seed: int = 0,
    draws: int | None = None,
    max_steps: int | None = None,
) -> "Posterior":
    """Draw the free values in proportion to their prior density times the fit's likelihood.

    Four independent ensembles of walkers set out from the priors and from the fit's optima, with
    emcee's proposals. After a warm-up, the main proposal is a mixture that is fitted to the
    walkers. The runs double in length until ArviZ's diagnostics are met: R-hat between
    the ensembles is under 1.01, and there are over 2,000 effective draws. No sampler is sure to
    find every peak. Places with values of their own are sampled by Metropolis within Gibbs, from
    around the fit's optima, and under the same diagnostics.

    For the result of `iterated_filter`, it runs particle MCMC: four Metropolis chains, in which a
    particle filter estimates the likelihood. The proposals and the number of particles are tuned
    first. The chains run until R-hat is under 1.01, with over 400 effective draws. Each draw has
    its own hidden outbreak, so its curves allow for chance, and forecast past the data.

    Parameters
    ----------
    fit : Fit or IteratedFit
        It supplies the model, the data, the noise and the bounds.
    priors : mapping
        From a free value, such as ``"beta"`` or ``"I(0)"``, to a frozen distribution of
        `scipy.stats`, in the value's own units. Each is cut to the bounds of its `Free`.
        A free value with no prior is uniform between its bounds. A date is its day number,
        counted from the fit's start, both here and in the draws. A prior for ``"beta"`` serves
        every place, and one for ``"beta[Henan]"`` that place alone.

        For negative-binomial noise, give a prior for ``"1/k"`` or for ``"k"``; write ``"1/k(I)"``
        for the series I alone. By default 1/√k is half-normal with scale 1, which allows anything
        from Poisson noise to very noisy counts. For least squares, the unknown standard deviation
        σ has the density 1/σ, and is integrated out.
    seed : int
        The same seed gives the same result on any number of cores. Another kind of processor may
        give other draws from the same posterior.
    draws : int, optional
        How many draws to keep: by default 10,000, or 2,000 for a random model.
    max_steps : int, optional
        The runs stop doubling before they pass this many steps, by default 1,500. The first has 40
        or more. For a random model, the most steps in each chain after tuning, by default 20,000.

    Returns
    -------
    Posterior
        Any reason to doubt it is in its ``warnings``, and is also issued as an `EpibookWarning`.

    Examples
    --------
    ``school`` is the result in the example of `fit`.

    >>> from scipy import stats
    >>> drawn = posterior(school, {"beta": stats.norm(2, 1), "gamma": stats.norm(0.5, 0.2)})
    >>> round(float(drawn.draws["beta"].median()), 1)
    1.7
    """
    random, seed = isinstance(fit, IteratedFit), whole_number("seed", seed, 0)
    draws = whole_number("draws", (2000 if random else 10_000) if draws is None else draws, 100)
    usual = 20_000 if random else 1500
    max_steps = whole_number("max_steps", usual if max_steps is None else max_steps)
    check_for("posterior", fit)
    cut, how = Priors(fit._problem, priors), (draws, max_steps, seed)
    result = (
        ParticlePosterior(fit, cut, seed, *particle_mcmc(fit, cut, *how))
        if isinstance(fit, IteratedFit)
        else Posterior(fit, cut, seed, *_sampled(cut, fit._optima, *how))
    )
    warn(*result.warnings)
    return result


@shared
def _sampled(
    cut: Priors, optima: Array, draws: int, max_steps: int, seed: int
) -> tuple[Chains, float]:
    """Return the draws, and the share of the last values tried at which the model failed."""
    problem, rng = cut.problem, np.random.default_rng(seed)
    failures: list[float] = []

    def log_likelihood(w: Array) -> Array:
        # For least squares, maximising over σ and integrating over it give the same function.
        z = cut.candidates(cut.bounded(w))
        loss = problem.loss_at(z)
        failures.append(np.isinf(loss).mean())
        return -loss

    if isinstance(problem, JointProblem) and problem.names != problem.shared:
        gibbs = Gibbs(problem, cut, rng)
        run, failures = gibbs.sample(optima, draws, max_steps), gibbs.failures
    else:
        start = cut.unbounded(cut.draw(rng, 8 * ENSEMBLES * WALKERS))
        best = cut.unbounded(cut.values(optima))
        run = sample(
            cut.log_density, log_likelihood, start, best, draws=draws, max_steps=max_steps, rng=rng
        )
    return run, float(np.mean(failures[-run.steps :]))


class Posterior(Draws):
    """The result of `posterior`. It displays as a table of 95% credible intervals.

    Attributes
    ----------
    fit : Fit
    draws : pandas.DataFrame
        A row per draw, and a column per free value.
    dispersion : pandas.DataFrame
        The k of each negative-binomial series, in the same rows.
    prior : object
        As many draws from the priors, with the same ``draws``, ``dispersion``, `quantities`,
        `intervals`, `paths` and `band`.
    diagnostics : pandas.DataFrame
        For each value, ``r_hat``, ``effective_draws`` (the lesser of bulk and tail), and
        ``shift``: the largest gap between the prior's and the posterior's distribution functions,
        which is 0 if the data changed nothing and at most 1.
    converged : bool
    warnings : list of str
        Each also has the ``code`` of its `EpibookWarning`.
    """

    _kind = "posterior"
    _unsettled = message(
        "After {steps:,} steps the walkers still disagree about {names}, so do not trust these "
        "draws. The posterior may have a thin ridge or separate peaks. Raise max_steps, give "
        "firmer priors, or hold a value fixed."
    )

    def __init__(self, fit: Any, priors: Priors, seed: int, run: Chains, failed: float) -> None:
        x = priors.bounded(run.w)
        super().__init__(fit, priors.candidates(x), seed)
        self._priors, self._values = priors, pd.DataFrame(x, columns=priors.names)
        z = priors.candidates(priors.draw(np.random.default_rng([seed, 3]), len(x)))
        for place, one in fit._problem.places.items():
            starts = one.inputs.arrays(one.changes(z[:, fit._problem.axes[place]]), len(z))[1]
            z = z[(starts >= 0).all(axis=1)]
        self.prior = Draws(fit, z, seed)
        self.converged = bool(run.settled.all())
        shifts = [stats.kstest(self._values[p.name], p.cdf).statistic for p in priors.each]
        self.diagnostics = pd.DataFrame(
            {
                "r_hat": run.r_hat,
                "effective_draws": run.effective.clip(max=len(x)),
                "shift": shifts,
            },
            index=priors.names,
        )
        self.warnings = [doubt for doubt in fit.warnings if doubt.code in _INHERITED]
        if not self.converged:
            names = listed(self.diagnostics.index[~run.settled])
            text = tr(self._unsettled, steps=run.steps, names=names)
            self.warnings.append(Doubt(text, code="unconverged"))
        if failed > 0.02:
            text = (
                f"The model could not be run at {failed:.0%} of the values tried near the "
                "posterior, and they were taken as impossible. Check that no starting value can "
                "go negative, and that no rate can be undefined or huge."
            )
            self.warnings.append(Doubt(text, code="failed-runs"))
        for prior in priors.each:
            self.warnings += [
                Doubt(text, code=code, subject=prior.name) for code, text in self._doubts(prior)
            ]
        self.warnings = gathered(self.warnings, self.places)

    def at(self, place: str) -> Self:
        """Return the same draws for one of several places, with that place's curves alone."""
        part = super().at(place)
        axes = self._problem.axes[str(place)]
        part.prior, part._values = self.prior.at(place), self._values.iloc[:, axes]
        part.diagnostics = self.diagnostics.iloc[axes]
        return part

    def _doubts(self, prior: Prior) -> Iterator[tuple[str, str]]:
        name, free = prior.name, prior.name in self.draws
        low, middle, high = self._values[name].quantile([0.025, 0.5, 0.975])
        if prior.mass() < 0.25:
            text = tr(
                "Only {share:.2g}% of the prior of {name} lies within its bounds, and the rest was "
                "cut off. Check the prior's units, or widen the bounds.",
                share=100 * prior.mass(),
                name=name,
            )
            yield "prior-cut", text
        # Chance alone gives a gap of up to 1.63/√n, in 99 cases of 100.
        chance = 1.63 / np.sqrt(len(self.draws))
        if free and self.diagnostics.at[name, "shift"] < 0.1 + chance:
            text = tr(
                "The posterior of {name} nearly repeats its prior. The data hardly changed it, so "
                "its interval is an assumption and not a finding."
            )
            yield "repeats-prior", text.format(name=name)
        elif prior.stated and not 0.001 < prior.cdf(middle) < 0.999:
            text = tr(
                "The posterior of {name} lies near {value}, far out in the tail of its prior. The "
                "prior and the data disagree. Check both, and the model."
            )
            yield "prior-conflict", text.format(name=name, value=digits(middle, 2))
        elif free:
            dated = name in self.fit.dates
            scale = np.log if prior.lower > 0 and not dated else np.asarray
            d = prior.distribution
            for side, bound, end, beyond in (
                ("lower", prior.lower, low, d.cdf(prior.lower)),
                ("upper", prior.upper, high, d.sf(prior.upper)),
            ):
                near = abs(scale(bound) - scale(end)) < 0.05 * (scale(high) - scale(low))
                near &= not self._problem.is_physical(name, side)
                if near and (bound != 0 or dated) and (beyond > 0.01 or not prior.stated):
                    text = tr(
                        "The posterior of {name} reaches its {side}, {bound}, so wider bounds "
                        "would give another answer. Widen them, or give a prior that fades out "
                        "before them.",
                        name=name,
                        side=tr("lower bound") if side == "lower" else tr("upper bound"),
                        bound=digits(bound),
                    )
                    yield f"on-{side}-bound", text

    def plot(self, title: str = "", *, alt: str = "", to: Any = None) -> None:
        """Show each value's posterior over its prior. See `plots.figure` for the arguments."""
        from epibook._inference._figures import marginals

        marginals(self, title, alt, to)

    def plot_predictive(
        self,
        title: str = "",
        *,
        alt: str = "",
        times: Times | None = None,
        log: bool = False,
        to: Any = None,
    ) -> None:
        """Show the data beside the prior's and the posterior's predictions of them.

        Several places get a small panel each, with the posterior's predictions alone.
        `times` are by default those of the data. See `plots.figure` for the other arguments.
        """
        from epibook._inference._figures import predictive

        predictive(self, title, alt, times, log, to)

    def _summary(self) -> tuple[pd.DataFrame, str]:
        table, sentence = super()._summary()
        said, free = [sentence], self._values.columns[: len(self._problem.names)]
        unstated = [p.name for p in self._priors.each if not p.stated and p.name in self._values]
        flat = [name for name in unstated if name in free]
        if names := listed(dict.fromkeys(split_name(name, self._whole.places)[0] for name in flat)):
            said += [tr("The prior of {names} is uniform between the bounds.", names=names)]
        if len(unstated) > len(flat):
            said += [tr("The dispersion has its default prior.")]
        if dated := listed(name for name in self.draws if name in self.fit.dates):
            said += [
                tr(
                    "For {names}, they are days from {start:%Y-%m-%d}.",
                    names=dated,
                    start=self.fit.start,
                )
            ]
        if not self.converged:
            said += [tr("The sampler has not converged.")]
        return table, sentences(said)


class ParticlePosterior(Posterior, Outbreaks):
    """The `Posterior` of a random model. Each draw has a hidden outbreak of its own.

    So `paths`, `band`, `quantities` and `scenario` allow both for the values and for chance, and
    past the last report they are forecasts.

    Attributes
    ----------
    particles : int
        How many each filter had; with several places, the most.
    """

    _unsettled = message(
        "After {steps:,} steps the chains still disagree about {names}, or have too few effective "
        "draws, so do not trust these. Raise max_steps, give firmer priors, or hold a value fixed."
    )

    def __init__(
        self, fit: Any, priors: Priors, seed: int, filters: list[Filters], *run: Any
    ) -> None:
        super().__init__(fit, priors, seed, *run)
        self.particles, self._steps = max(one.particles for one in filters), run[0].steps
        self._follow(dict(zip(fit._problem.places.values(), filters, strict=True)))
        unseen = {hidden: Filters(one.step) for hidden, one in self._filters.items()}
        self.prior = Outbreaks(fit, self.prior._z, seed)._follow(unseen)

    def _summary(self) -> tuple[Any, str]:
        table, sentence = super()._summary()
        effort = tr(
            "Particle MCMC ran {chains} chains of {steps:,} steps, with {particles:,} particles.",
            chains=CHAINS,
            steps=self._steps,
            particles=self.particles,
        )
        return table, sentences([sentence, effort])
