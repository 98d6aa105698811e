"""An imported history replayed in plain NumPy from its files, sharing no code with the package."""

import tomllib

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

KINDS = ["landings", "discards", "natural"]


class Replay:
    def __init__(self, folder):
        self.folder, self.study = folder, tomllib.loads((folder / "study.toml").read_text())
        self.stock, self.keys = self.study["stock"], self.study["assessment"]
        self.kinds = {fleet["name"]: fleet["kind"] for fleet in self.study["fleets"]}
        last = pd.read_csv(folder / "fishing_at_age.csv")["year"].max()
        self.years = range(self.stock["first_year"], last + 1)
        self.ages = self.table("life_history")["age"].to_numpy()
        self.biology = self.table("biology_at_age")
        self.born = np.array([1 - self.keys["born_male"], self.keys["born_male"]])

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def by_sex(self, rows, column):
        values = np.zeros((2, len(self.ages)))
        for sex, where in {"female": [0], "male": [1], "combined": [0, 1]}.items():
            own = rows[rows["sex"] == sex]
            if column in own:
                values[np.ix_(where, own["age"] - self.ages[0])] = own[column].fillna(0)
        return values

    def schedules(self, year):
        listed = self.biology["year"]
        rows = self.biology[listed == listed[listed <= year].max()]
        names = ("natural_mortality", "spawning_output", "change_chance")
        return [self.by_sex(rows, name) for name in names]

    def fleets(self, rows):
        return [
            (self.kinds[name], self.by_sex(own, "f"), self.by_sex(own, "weight"))
            for name, own in rows.groupby("fleet")
        ]

    def spawners(self, fish, z, output):
        return (fish * np.exp(-self.stock["spawning_time"] * z) * output)[:, self.ages > 0].sum()

    @staticmethod
    def tonnes(fish, z, fleets, kinds):
        dying = fish * (1 - np.exp(-z)) / z
        return sum((dying * f * kg).sum() for kind, f, kg in fleets if kind in kinds) / 1000

    @staticmethod
    def older(fish, z, chance):
        alive = fish * np.exp(-z)
        alive = alive + np.outer([-1, 1], alive[0] * chance[0])
        fish = np.pad(alive[:, :-1], ((0, 0), (1, 0)))
        fish[:, -1] += alive[:, -1]
        return fish

    def history(self):
        numbers, fishing = self.table("numbers_at_age"), self.table("fishing_at_age")
        life, rows, fish = self.table("life_history"), [], None
        mature = np.array([life["maturity"], life.get("male_maturity", life["maturity"])])
        for year in self.years:
            given = self.by_sex(numbers[numbers["year"] == year], "number")
            if set(numbers["sex"]) == {"combined"}:
                given *= self.born[:, None]
            fish = given if fish is None else fish
            fish[:, 0] = given[:, 0].sum() * self.born
            m, output, chance = self.schedules(year)
            fleets = self.fleets(fishing[fishing["year"] == year])
            z = m + sum(f for _, f, _ in fleets)
            adults = (fish * mature).sum(axis=1)
            rows.append(
                {
                    "spawning_biomass": self.spawners(fish, z, output),
                    "male_fraction": adults[1] / adults.sum(),
                    "landings": self.tonnes(fish, z, fleets, ["landings"]),
                    "numbers_gap": np.abs(fish - given).sum() / given.sum(),
                }
            )
            fish = self.older(fish, z, chance)
        return pd.DataFrame(rows, self.years)

    def equilibrium(self):
        """A function of apical F, for the spawning biomass, and three kinds of catch."""
        m, output, chance = self.schedules(self.years[-1] + 1)
        recent = self.fleets(self.table("recent_fishing"))
        current = sum(f for kind, f, _ in recent if kind != "natural").max()
        h, r0, phi = (
            self.keys[key] for key in ("steepness", "unfished_recruits", "spawners_per_recruit")
        )

        def at(apical):
            scale = {"natural": 1, "landings": apical / current, "discards": apical / current}
            fleets = [(kind, f * scale[kind], kg) for kind, f, kg in recent]
            z, fish = m + sum(f for _, f, _ in fleets), np.zeros_like(m)
            for _ in range(250):
                fish = self.older(fish, z, chance)
                fish[:, 0] = self.born
            each = self.spawners(fish, z, output)
            b = self.keys["bias_correction"]
            recruits = r0 * (4 * h * b * each - phi * (1 - h)) / ((5 * h - 1) * each)
            totals = {"spawning_biomass": each}
            for count, name in enumerate(["landings", "dead_catch", "all_deaths"], 1):
                totals[name] = self.tonnes(fish, z, fleets, KINDS[:count])
            return {name: recruits * total for name, total in totals.items()}

        return at

    def msy(self, of=None):
        at, of = self.equilibrium(), of or self.keys.get("msy_of", "landings")
        f = minimize_scalar(lambda f: -at(f)[of], bounds=(0.001, 1.5), method="bounded").x
        return {
            "f_msy": f,
            "spawning_biomass_msy": at(f)["spawning_biomass"],
            "msy": at(f)["landings"],
        }
