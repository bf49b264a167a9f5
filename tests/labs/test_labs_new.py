"""Labs 6 to 9: their answers by independent means, other right answers, and the usual slips."""

from textwrap import dedent
from types import FunctionType

import numpy as np
import pytest

from epibook._labs._checks import run

pytestmark = pytest.mark.filterwarnings("ignore::epibook.EpibookWarning")

# Exact answers, with no random numbers and no toolkit. They stand among the other ways below.
ON_A_GRID = """
x = np.linspace(-45, 0, 20_001)
def below(province, spread):
    cases, deaths = table.loc[province]
    prior = stats.norm.pdf(x, np.log(centre), spread)
    density = prior * stats.poisson.pmf(deaths, cases * np.exp(x))
    return (density.cumsum() - density / 2) / density.sum()
def exact(province, spread):
    return 100 * np.exp(np.interp([0.5, 0.95], below(province, spread), x))
"""
FORWARD = """
n = np.arange(3 * first.max())
def forward(reports, R, k):
    moves = np.vstack([n == 0, stats.nbinom.pmf(n, n[1:, None] * k, k / (k + R))])
    chances = stats.binom.pmf(reports[0], n, reported) * reported
    for report in reports[1:]:
        chances = chances @ moves * stats.binom.pmf(report, n, reported)
    return np.log(chances.sum()), 1 - chances[0] / chances.sum()
"""
BY_HAND = """
from scipy.optimize import brentq
def rate(counts):  # at the Poisson maximum, the curve has the counts' mean day
    t = np.arange(7)
    return brentq(lambda r: np.average(t, weights=np.exp(r * t)) - t @ counts / counts.sum(), -1, 1)
def by_hand(origin):
    past, came = daily[:origin].tail(7), week_to(origin + one_week)
    rates = past.apply(rate), rate(past.sum(axis=1))
    baseline = mean_score(past.sum(), came)
    return [mean_score(past.sum() * np.exp(7 * r), came) / baseline for r in rates]
"""

# For each lab: a task, and another way to do it. It runs after the solution, on its variables.
OTHER_WAYS = {
    "metropolis": [
        (1, "risk_at = [100 * (1 - (p / 100) ** (1 / patients)) for p in read_at]"),
        (2, """
            def log_posterior(x, deaths, cases, centre, spread):
                prior = stats.norm.logpdf(x, np.log(centre), spread)
                return prior + stats.poisson.logpmf(deaths, cases * np.exp(x))
            """),
        (3, """
            def metropolis(log_density, starts, step, n, rng):  # chain by chain, luck if needed
                chains = [[start] for start in starts]
                for chain in chains * n:
                    new = rng.normal(chain[-1], step)
                    rise = log_density(new) - log_density(chain[-1])
                    chain.append(new if rise > 0 or rng.uniform() < np.exp(rise) else chain[-1])
                return np.transpose(chains)
            """),
        (4, """
            runs = [np.diff(sample("Jiangsu", first_spread, step)[200:].T) for step in steps]
            accepted = [np.count_nonzero(each) / each.size for each in runs]
            best_step = steps[np.argmax(np.var(runs, axis=(1, 2)))]
            """),
        (5, ON_A_GRID + 'first_answer = exact("Jiangsu", first_spread)'),
        (6, ON_A_GRID + dedent("""
            very_safe = [np.interp(np.log(0.001), x, below("Jiangsu", s)) for s in spreads]
            henan_median = [exact("Henan", s)[0] for s in spreads]
            """)),
        (7, ON_A_GRID + dedent("""
            nodes, masses = np.polynomial.hermite_e.hermegauss(120)
            def evidence(spread):
                means = np.outer(centre * np.exp(spread * nodes), others["cases"])
                return np.log(masses @ stats.poisson.pmf(others["deaths"], means)).sum()
            learned_spread = max(np.arange(0.1, 1.5, 0.01), key=evidence)
            last_answer = exact("Jiangsu", learned_spread)
            """)),
    ],
    "delays": [
        (1, "seen_within = [round(each, 2) for each in seen_within.values()]"),
        (2, """
            def known_by(table, day):
                rows = table[:day].iterrows()
                return [row[: (day - onset).days + 1].sum() for onset, row in rows]
            """),
        (3, """
            def reported_share(table, day):  # Kaplan and Meier's estimate, in reversed time
                stays = []
                for d in table.columns[1:]:
                    old = table[: day - pd.Timedelta(days=d)].sum()
                    stays.append(1 - old[d] / old.loc[:d].sum())
                return [np.prod(stays[d:]) for d in table.columns]
            """),
        (4, "totals = pd.DataFrame(curves).tail(7).sum()"),
        (5, """
            def reproduction(onsets, weights):
                y, days = list(onsets), range(len(onsets))[-7:]
                pairs = [(t, s) for t in days for s in range(1, min(t + 1, len(weights)))]
                return sum(y[-7:]) / sum(weights[s] * y[t - s] for t, s in pairs)
            r_values = pd.DataFrame(curves).apply(reproduction, weights=weights)
            """),
        (6, """
            waits = [np.repeat(range(25), table.loc[days].sum()) for days in groups.values()]
            fair_test, hindsight = [w[w <= 7].mean() for w in waits], [w.mean() for w in waits]
            """),
        (7, """
            padded = np.append(share, np.ones(40))
            r_if_sooner = [reproduction(known / padded[s:][ages], weights) for s in range(7)]
            """),
    ],
    "chance": [
        (1, "in_largest = [sizes[: round(p * len(sizes))].sum() / sizes.sum() for p in read_at]"),
        (2, """
            from scipy.optimize import minimize
            def estimates(n):
                def loss(x):
                    R, k = np.exp(x)
                    return -stats.nbinom.logpmf(n - 1, n * k, k / (k + R)).sum()
                return np.exp(minimize(loss, [-0.5, -1], method="Nelder-Mead").x)
            fitted_k, without_largest = estimates(sizes)[1], estimates(sizes[1:])
            """),
        (3, """
            def next_generation(infected, R, k, rng):  # case by case
                each = rng.negative_binomial(k, k / (k + R), infected.sum())
                owners = np.repeat(np.arange(len(infected)), infected)
                return np.bincount(owners, each, len(infected))
            """),
        (4, """
            ended, each = 0, np.array([fitted_k, 1000])
            for _ in range(12):
                ended = (1 + open_r * (1 - ended) / each) ** -each
            takes_off = 1 - ended**left
            """),
        (5, """
            def run_filter(reports, particles, R, k, share, rng):  # systematic resampling
                means, n = [], len(particles)
                for report in reports:
                    places = (rng.random() + np.arange(n)) / n
                    moved = next_generation(particles, R, k, rng)
                    sums = stats.binom(moved, share).pmf(report).cumsum()
                    means.append(sums[-1] / n)
                    particles = moved[np.searchsorted(sums, places * sums[-1])]
                return [np.log(np.prod(means)), list(particles)]
            """),
        (6, FORWARD + "heights = [forward(reports, R, fitted_k)[0] for R in candidates]"),
        (7, FORWARD + dedent("""
            still_there, still_there_alike = (
                [forward(reports + [0] * zeros, now_r, each)[1] for zeros in quiet]
                for each in (fitted_k, 1000)
            )
            """)),
    ],
    "places": [
        (1, "extremes = [float(f'{ratio:.2g}') for ratio in np.sort(ratios)[[0, -1]]]"),
        (2, """
            from epibook import weighted_interval_score
            score = lambda q, y: weighted_interval_score([y], [q], levels=levels)["score"]
            """),
        (3, """
            def mean_score(means, outcomes):
                both = pd.concat([means, outcomes], axis=1).to_numpy()
                return sum(score(quantiles_of(mean), y) for mean, y in both) / len(both)
            """),
        (4, BY_HAND + dedent("""
            own_rates = np.sort(daily[:today].tail(7).apply(rate))[[0, -1]]
            shared_rate = rate(daily[:today].tail(7).sum(axis=1))
            """)),
        (5, BY_HAND + "relative = by_hand(today)"),
        (6, """
            below = sum(outcomes[name] < means[name] for name in daily)
            spread = stats.nbinom.var(dispersion, dispersion / (dispersion + means)).sum() ** 0.5
            surprise = (outcomes - means).sum() / spread
            """),
        (7, BY_HAND + "relative_earlier = by_hand(earlier)"),
    ],
}  # fmt: skip

ONE_FOR_ALL = "infected * rng.poisson(rng.gamma(np.full(len(infected), k)"
MOVE = "        particles = next_generation(particles, R, k, rng)\n"
RESAMPLE = "rng.choice(particles, len(particles), p=weights / weights.sum())"
BINOMIAL = "binom.pmf(report, np.arange(particles.max() + 1), share)"
QUIET = "run_filter([0], particles, now_r, k, reported, rng)[1]"
GAMMA = "rng.gamma(infected * k, R / k)"

# For each lab: the task, a piece of its solution, the slip, and part of the message.
SLIPS = {
    "metropolis": [
        (1, "-100 *", "-1 *", "in percent"),
        (2, " + prior", "", "likelihood alone"),
        (2, "np.log(centre)", "centre", "logarithm of `centre`"),
        (2, "spread**2", "spread", "twice the square"),
        (2, "np.exp(x)", "np.exp(float(x))", "each x in an array"),
        (3, "step, (n, len(starts))", "step, n", "move together"),
        (3, "luck < proposed - height", "proposed > height", "only climb"),
        (3, "luck < proposed - height", "np.exp(luck) < proposed / height", "hardly ever stay"),
        (3, "proposed - height", "np.log(np.exp(proposed) / np.exp(height))", "round to zero"),
        (3, "np.where(moves, proposed, height)", "height", "compare with its density"),
        (3, "x + jump", "starts + jump", "from the present place"),
        (3, "append(x)", "append(x + jump)", "hardly ever stay"),
        (3, "luck < proposed - height", "luck < 2 * (proposed - height)", "is wrong for sd"),
        (3, "normal(0, step,", "normal(0, step**0.5,", "jumps are not"),
        (3, "rng.random((n, len(starts)))", "rng.random(n)", "own uniform number"),
        (4, ", axis=0", "", "neighbouring chains"),
        (4, "!= 0", "== 0", "shares refused"),
        (4, "np.mean(jumps[step] ** 2)", "accepted[step]", "hardly moves"),
        (4, "jumps[step] ** 2", "jumps[step][jumps[step] != 0] ** 2", "refusals too"),
        (5, "100 * np.exp(chains)", "chains", "that is x"),
        (5, '"median": median', '"median": 100 * np.exp(chains).mean()', "that is the mean"),
        (5, "0.95", "0.975", "not the 97.5%"),
        (6, "< 0.001", "< 0.1", "0.1% is 0.001"),
        (7, "others[", "table[", "used twice"),
        (7, "np.log(chances.mean(axis=1))", "np.log(chances + 1e-300).mean(axis=1)", "afterwards"),
        (7, "-support(s)", "support(s)", "worst spread"),
    ],
    "delays": [
        (1, "seen.loc[:d]", "seen.loc[d + 1 :]", "waited longer"),
        (2, "<= ages", "< ages", "on `day` itself"),
        (2, "<= ages", "<= 99 + ages", "after `day`"),
        (2, "table.loc[:day]", "table", "should have 4"),
        (3, "within[ages >= d]", "within", "after `day`"),
        (3, "ages >= d", "ages > d", "exactly d days"),
        (3, "ages >= d", "ages >= d - 1", "too young"),
        (3, "shares[d] * ", "", "multiply each fraction"),
        (4, "known / share", "known * share", "Do not multiply"),
        (4, "today - known", "last_day - known", "from `today`"),
        (4, "minimum(ages,", "minimum(ages + 1,", "a day too high"),
        (4, "known_by(table, today)", "known_by(table, last_day)", "not on `last_day`"),
        (5, "[: len(onsets)]", "", "cut the convolution"),
        (5, "(onsets, weights)[", "(onsets, [0, *weights])[", "belongs to yesterday"),
        (5, ".sum() / expected[-7:].sum()", ".div(expected[-7:]).mean()", "divide afterwards"),
        (5, "(onsets, weights)[", "(onsets, weights[1:])[", "belongs to yesterday"),
        (6, "(days, 7)", "(days, 24)", "cut alike"),
        (6, "(days, 7)", "(days, 6)", "exactly 7 days"),
        (7, "known / share[np.minimum(ages + s, 24)]", "known", "Divide by F first"),
    ],
    "chance": [
        (1, "np.interp(top, ranks, shares)", "top", "dashed line"),
        (2, '["k", "estimate"]', '["R", "estimate"]', "that is R"),
        (2, "sizes[1:]", "sizes", "still there"),
        (2, "sizes[1:]", "sizes[:-1]", "first in `sizes`"),
        (3, GAMMA, "infected * R", "no superspreading"),
        (3, GAMMA, "rng.gamma(k, infected * R / k)", "n times k"),
        (3, "rng.poisson(rng.gamma(infected * k", ONE_FOR_ALL, "multiply one case"),
        (3, "infected * k", "np.maximum(infected, 1) * k", "no cases must have none"),
        (3, "rng.poisson", "", "whole numbers"),
        (3, "R / k", "k / R", "changed places"),
        (4, "20_000, left", "20_000, 1", "not from one"),
        (5, RESAMPLE, "particles", "resample after each"),
        (5, ", p=weights / weights.sum()", "", "in proportion to the weights"),
        (5, "np.log(weights.mean())", "np.log(weights.sum())", "not of the sum"),
        (5, "weights.mean()", "np.mean(weights / weights.sum())", "before you scale"),
        (5, "log_likelihood +=", "log_likelihood =", "over all the reports"),
        (5, MOVE, "", "move before you weigh"),
        (5, BINOMIAL, "poisson.pmf(report, share * np.arange(999))", "not Poisson"),
        (6, "run_filter(later", "run_filter(reports", "in place of `reports`"),
        (7, QUIET, "next_generation(particles, now_r, k, rng)", "reports of zero"),
        (7, "particles > 0", "particles == 0", "that it is over"),
    ],
    "places": [
        (1, "ratios.min()", "ratios.max()", "swapped"),
        (2, "2 * np.mean", "np.mean", "Double it"),
        (2, "outcome - quantiles", "quantiles - outcome", "changed places"),
        (2, "(levels - 1)", "(1 - levels)", "no loss is negative"),
        (3, "outcomes[name]", "outcomes.set_axis(means.index)[name]", "by position"),
        (3, "(week_to(today), outcomes)", "(week_to(today), week_to(today))", "week after today"),
        (4, "10_000, each=True", "10_000", "its own c"),
        (4, 'fits["together"].estimates["r"]', "own.mean()", "Fit one shared r"),
        (4, 'together = {"c": size', 'together = {"c": Free(9, 1, 99)', "Only r is shared"),
        (5, " - ends.iloc[:, 0]", "", "running totals"),
        (5, " / baseline for", " for", "divide each score"),
        (6, "np.sqrt(variances.sum())", "np.sqrt(variances).sum()", "not the standard deviations"),
        (6, " + means**2 / dispersion", "", "Poisson variance"),
        (7, "against_baseline(refits, earlier)", "relative", "Move the origin back"),
    ],
}  # fmt: skip


def cases(table):
    return [
        pytest.param(name, f"task{number}", *rest, id=f"{name}-{number}-{place}")
        for name, rows in table.items()
        for place, (number, *rest) in enumerate(rows)
    ]


def after(solution, code):
    """Return a solution's variables after more code, which its functions and checks then use."""
    names = solution | {"rng": np.random.default_rng(0)}
    for name, value in names.items():
        if isinstance(value, FunctionType) and value.__globals__ is solution:
            names[name] = FunctionType(value.__code__, names, argdefs=value.__defaults__)
    with np.errstate(all="ignore"):
        exec(dedent(code), names)
    return names


@pytest.mark.parametrize(("name", "task", "code"), cases(OTHER_WAYS))
def test_another_way_passes(name, task, code, versions, solved):
    assert run(versions(name).tests[task], after(solved(name)[0], code)).faults == []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "task", "right", "wrong", "message"), cases(SLIPS))
def test_a_slip_is_explained(name, task, right, wrong, message, versions, solved):
    names, answers = solved(name)
    assert right in answers[task]
    outcome = run(versions(name).tests[task], after(names, answers[task].replace(right, wrong)))
    assert message in " ".join(outcome.faults)


@pytest.mark.release
@pytest.mark.parametrize(("name", "task", "code"), cases(OTHER_WAYS))
def test_another_way_passes_in_a_variant(name, task, code, classes, earned):
    for student in classes(name):
        parts = [part for part in student.parts if part.task == task]
        assert earned(parts, after(student.names, code)) == (2, [])


@pytest.mark.release
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "task", "right", "wrong", "message"),
    [case for case in cases(SLIPS) if case.id.startswith(("metropolis-3", "chance-3", "chance-5"))],
)
def test_wrong_random_code_fails_in_a_variant(
    name, task, right, wrong, message, solved, classes, earned
):
    code = solved(name)[1][task].replace(right, wrong)
    for student in classes(name):
        parts = [part for part in student.parts if part.task == task]
        assert earned(parts, after(student.names, code))[0] == 0, message


@pytest.mark.release
@pytest.mark.parametrize("name", ["metropolis", "chance"])
def test_right_code_passes_with_any_random_numbers(
    name, versions, solved, classes, earned, monkeypatch
):
    names, answers = solved(name)
    students, code = classes(name), "\n".join(answers.values())
    seeds, seeded = iter(range(100, 10**6)), np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda _: seeded(next(seeds)))
    for student in 4 * students:
        again = after(names, code)
        assert [f for test in versions(name).tests.values() for f in run(test, again).faults] == []
        assert earned(student.parts, after(student.names, code)) == (14, [])
