"""Forty years of a stock that is simulated here, with none of the package's code, and then fitted.

The truth, the seed and the limits were all set before the first run.
"""

import numpy as np
import pandas as pd
import pytest

import protogyny

YEARS, AGES = np.arange(1981, 2021), np.arange(1, 16)
M, STEEPNESS, MOST_RECRUITS, SD = 0.2, 0.8, 1e6, 0.4
TRUTH = {"theta": 25, "change_rate": 0.06, "change_onset": 5, "transition_years": 0.3}
FIXED_SHARE, REFERENCE = 0.7, 0.1
WEIGHT = 15 * (1 - np.exp(-0.2 * AGES)) ** 3
SELECTED = 1 / (1 + np.exp(-1.5 * (AGES - 3.5)))
F = np.interp(YEARS, [1984, 2002, 2010, 2020], [0.03, 0.6, 0.6, 0.2])


def _older(fish):
    return np.r_[0, fish[:-2], fish[-2:].sum()]


def _year(females, males, f, kappa):
    """The survivors a year on, and the year's chances of sex change and share fertilised."""
    mature = females * (AGES >= 3)
    p = males.sum() / (males.sum() + mature.sum())
    k = kappa * (1 - FIXED_SHARE)
    rate = TRUTH["change_rate"] * (REFERENCE / p) ** kappa
    onset = TRUTH["change_onset"] * (1 - k + k * np.sqrt(p / REFERENCE))
    chance, alive = 1 - np.exp(-rate * np.maximum(AGES - onset, 0)), np.exp(-M - f * SELECTED)
    after = (females - mature * chance) * alive, (males + mature * chance) * alive
    return *map(_older, after), chance, 1 - np.exp(-TRUTH["theta"] * p)


def _simulate(kappa, rng):
    females, males = np.ones(len(AGES)), 0.1 * (AGES > 7)
    for _ in range(300):
        females, males, _, fertilised = _year(females, males, 0, kappa)
        females[0] = 1
    survival = 4 * STEEPNESS / (1 - STEEPNESS) / (fertilised * (females * WEIGHT)[2:].sum())
    females, males, rows = females * MOST_RECRUITS, males * MOST_RECRUITS, []
    for f in np.r_[[F[0]] * 60, F]:
        *after, chance, fertilised = _year(females, males, f, kappa)
        rows.append((females, males, chance, np.full(len(AGES), fertilised)))
        young = survival * fertilised * (females * WEIGHT)[2:].sum()
        females, males = after
        females[0] = young / (1 + young / MOST_RECRUITS) * np.exp(SD * rng.normal() - SD**2 / 2)
    return survival, *np.array(rows[60:]).transpose(1, 0, 2)


def _grid(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


def _tables(kappa, history):
    rng = np.random.default_rng(16)
    survival, females, males, chance, fertilised = _simulate(kappa, rng)
    fish, f, sampled = females + males, np.outer(F, SELECTED), np.arange(3, 40, 4)

    def sample(size, weights):
        return rng.multinomial(size, weights / weights.sum(axis=1, keepdims=True))

    adults = _grid(year=YEARS[sampled], age=AGES[2:])
    staged = sample(1000, females[sampled, 2:])
    changing = rng.binomial(staged, 1 - (1 - chance[sampled, 2:]) ** TRUTH["transition_years"])
    sexed = sample(500, fish[sampled, 2:])
    male = rng.binomial(sexed, (males / fish)[sampled, 2:])
    tables = {
        "life_history": _grid(age=AGES).assign(
            natural_mortality=M, weight=WEIGHT, maturity=1.0 * (AGES >= 3)
        ),
        "fertility": _grid(year=YEARS[sampled]).assign(
            fertilised=rng.binomial(200, fertilised[sampled, 0]) / 200, sample_size=200
        ),
        "transitionals": adults.assign(
            transitional=changing.ravel(), female=(staged - changing).ravel()
        ),
        "sex_at_age": adults.assign(female=(sexed - male).ravel(), male=male.ravel()),
    }
    by_age, line = _grid(fleet=["line"], year=YEARS, age=AGES), _grid(fleet=["line"], year=YEARS)
    if history == "assessment":
        tables["numbers_at_age"] = by_age.drop(columns="fleet").assign(number=fish.ravel())
        tables["fishing_at_age"] = by_age.assign(f=f.ravel())
    else:
        vulnerable = fish * SELECTED * (1 - np.exp(-M - f)) / (M + f)
        tonnes = F * (vulnerable @ WEIGHT) / 1000 * rng.lognormal(0, 0.05, 40)
        index = vulnerable.sum(axis=1) / 1e6 * rng.lognormal(0, 0.2, 40)
        aged = sample(100, vulnerable).ravel() / 100
        tables["catches"] = line.assign(catch=tonnes, unit="t", cv=0.05)
        tables["indices"] = line.assign(index=index, cv=0.2)
        tables["age_compositions"] = by_age.assign(proportion=aged, sample_size=100)
    return survival, tables


_ROUNDED = "A rounded corner puts the onset late, so its interval and z_min's begin too high."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("history", "kappa"),
    [
        pytest.param("assessment", 0.15, marks=pytest.mark.xfail(reason=_ROUNDED)),
        ("assessment", 0.85),
        ("estimated", 0.15),
        ("estimated", 0.85),
    ],
)
def test_theta_and_compensation_are_recovered(history, kappa, tmp_path):
    survival, tables = _tables(kappa, history)
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "study.toml").write_text(f'format = 2\n[stock]\nhistory = "{history}"\n')
    fit = protogyny.fit(protogyny.load_study(tmp_path, changes={"sampling.chains": 2}), seed=16)

    k = kappa * (1 - FIXED_SHARE)
    truth = TRUTH | {
        "compensation": kappa,
        "egg_survival": survival,
        "c": TRUTH["change_rate"] * REFERENCE**kappa,
        "d": TRUTH["change_onset"] * k / np.sqrt(REFERENCE),
        "z_min": TRUTH["change_onset"] * (1 - k),
    }
    ends = {name: np.quantile(fit.posterior[name], [0.005, 0.995]) for name in truth}
    print(fit.convergence.verdict, {name: (truth[name], *ends[name].tolist()) for name in truth})
    assert [name for name, (low, high) in ends.items() if not low < truth[name] < high] == []
    assert np.ptp(ends["compensation"]) < 0.6
    assert ends["theta"][1] / ends["theta"][0] < 2.5
