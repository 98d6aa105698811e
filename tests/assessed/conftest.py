"""A made-up assessment, computed in plain NumPy and written as the two plain tables."""

import numpy as np
import pandas as pd
import pytest

import protogyny

YEARS, AGES = np.arange(1995, 2021), np.arange(1, 11)
M, WEIGHT = 0.25, 0.4 * AGES
MATURE = np.clip((AGES - 1) / 2, 0, 1)
CHANCE = np.where(AGES < 10, 1 - np.exp(-0.1 * np.maximum(AGES - 3, 0)), 0)
KILL_YEAR, KILL = 2005, 0.4
STUDY = """\
format = 2
title = "A made-up assessment"

[stock]
history = "assessment"
spawning_time = 0.25

[assessment]
steepness = 0.8
unfished_recruits = 1e6
recruitment_sd = 0.3
last_state_cv = 0.2

[[fleets]]
name = "line"

[[fleets]]
name = "line.D"
kind = "discards"

[[fleets]]
name = "red tide"
kind = "natural"

[sampling]
chains = 2
draws = 100
tune = 100

[forecast]
years = 15
draws = 64
reserve_step = 0.5
reserves = [0.0, 0.5]
efforts = [1.0]
"""


class Truth:
    """Females and males by year and age, under Beverton-Holt recruitment on mature biomass."""

    years, ages, weight, kill_year, kill = YEARS, AGES, WEIGHT, KILL_YEAR, KILL
    landed, discarded = 1 / (1 + np.exp(-2 * (AGES - 3))), 0.2 * (AGES <= 2)

    def __init__(self, strength=1):
        self.effort = np.linspace(0.05, 0.5, len(YEARS))
        self.per_recruit = self.spawners(self.steady(0), 0)
        fish, rng, self.numbers, self.biomass = (
            1e6 * self.steady(0),
            np.random.default_rng(0),
            [],
            [],
        )
        for year, effort, level in zip(YEARS, self.effort, strength + 0 * YEARS, strict=True):
            kill = KILL * (year == KILL_YEAR)
            self.numbers.append(fish)
            self.biomass.append(self.spawners(fish, effort, kill))
            fish = self.older(fish, effort, kill)
            fish[0, 0] = level * self.recruits(self.biomass[-1]) * rng.lognormal(-0.045, 0.3)
        self.numbers, self.biomass, self.last = np.array(self.numbers), np.array(self.biomass), fish

    def z(self, effort, kill=0):
        return M + kill + effort * (self.landed + self.discarded)

    def older(self, fish, effort, kill=0):
        alive = fish * np.exp(-self.z(effort, kill))
        alive = alive + np.outer([-1, 1], alive[0] * CHANCE)
        older = np.pad(alive[:, :-1], ((0, 0), (1, 0)))
        older[:, -1] += alive[:, -1]
        return older

    def steady(self, effort, kill=0):
        fish = np.zeros((2, len(AGES)))
        for _ in range(300):
            fish = self.older(fish, effort, kill)
            fish[0, 0] = 1
        return fish

    def spawners(self, fish, effort, kill=0):
        return (fish * np.exp(-0.25 * self.z(effort, kill)) * MATURE * WEIGHT).sum() / 1000

    def recruits(self, spawners):
        return 3.2e6 * spawners / (0.2e6 * self.per_recruit + 3 * spawners)

    def tonnes(self, fish, effort):
        z = self.z(effort)
        return (fish * effort * self.landed / z * (1 - np.exp(-z)) * WEIGHT).sum() / 1000

    def write(self, folder):
        life = {"age": AGES, "natural_mortality": M, "weight": WEIGHT, "maturity": MATURE}
        cells = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"]).to_frame(
            index=False
        )
        by_fleet = {
            "line": np.outer(self.effort, self.landed),
            "line.D": np.outer(self.effort, self.discarded),
            "red tide": np.outer(YEARS == KILL_YEAR, np.full(len(AGES), KILL)),
        }
        female, male = (self.numbers[-1] / self.numbers[-1].sum(axis=0))[:, 2:]
        tables = {
            "life_history": pd.DataFrame(life | {"change_chance": CHANCE}),
            "numbers_at_age": cells.assign(number=self.numbers.sum(axis=1).ravel()),
            "fishing_at_age": pd.concat(
                cells.assign(fleet=n, f=f.ravel()) for n, f in by_fleet.items()
            ),
            "sex_at_age": pd.DataFrame(
                {"year": 2020, "age": AGES[2:], "female": female, "male": male, "sample_size": 100}
            ),
            "official_results": pd.DataFrame({"year": YEARS, "spawning_biomass": self.biomass}),
        }
        folder.mkdir(exist_ok=True)
        (folder / "study.toml").write_text(STUDY)
        for name, frame in tables.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
        return folder


@pytest.fixture(scope="session")
def truth():
    return Truth()


@pytest.fixture
def assessed_folder(truth, tmp_path):
    """A copy that a test may edit."""
    return truth.write(tmp_path / "study")


@pytest.fixture(scope="session")
def assessed(truth, tmp_path_factory):
    return protogyny.load_study(truth.write(tmp_path_factory.mktemp("assessed")))


@pytest.fixture(scope="session")
def assessed_fit(assessed):
    return protogyny.fit(assessed)
