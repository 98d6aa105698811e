"""An assessment carried on through later catches and indices, against a NumPy truth."""

import numpy as np
import pandas as pd
import pytest

import protogyny
from protogyny import InputError
from protogyny.inference.methods import METHODS
from protogyny.inference.refits.sharing import shared_sampler

LATER, CV = np.arange(2021, 2026), 0.15
INDEXED = np.arange(2008, 2021)
SURVEY = '\n[[fleets]]\nname = "video"\nkind = "survey"\nselectivity = "flat"\ntiming = 0.0\n'


def later_truth(truth, rng, abundance, tonnes):
    """The numbers in each later year, and the last spawning biomass, if these tonnes are landed."""

    def effort_for(fish, landed):
        efforts = np.linspace(0, 4, 801)
        return np.interp(landed, [truth.tonnes(fish, effort) for effort in efforts], efforts)

    fish, numbers = truth.numbers[-1] * abundance, []
    for landed in [truth.tonnes(truth.numbers[-1], truth.effort[-1]), *tonnes]:
        numbers.append(fish.sum())
        effort = effort_for(fish, landed)
        spawners, fish = truth.spawners(fish, effort), truth.older(fish, effort)
        fish[0, 0] = truth.recruits(spawners) * rng.lognormal(-0.045, 0.3)
    return np.array(numbers[1:]), spawners


def index_of(truth, numbers, rng):
    past = truth.numbers[np.isin(truth.years, INDEXED)].sum(axis=(1, 2))
    return 1e-6 * np.r_[past, numbers] * rng.lognormal(0, CV, len(INDEXED) + len(LATER))


def with_later_years(folder, index, tonnes):
    catches = {"fleet": "line", "year": LATER, "catch": tonnes, "unit": "t", "cv": 0.05}
    pd.DataFrame(catches).to_csv(folder / "catches.csv", index=False)
    indices = {"fleet": "video", "year": np.r_[INDEXED, LATER], "index": index, "cv": CV}
    pd.DataFrame(indices).to_csv(folder / "indices.csv", index=False)
    with (folder / "study.toml").open("a") as file:
        file.write(SURVEY)
    return folder


@pytest.fixture
def updated_folder(truth, assessed_folder):
    return with_later_years(assessed_folder, np.ones(len(INDEXED) + len(LATER)), [150.0] * 5)


def test_a_missing_later_catch_is_an_error_and_missing_discards_a_note(updated_folder):
    study = protogyny.load_study(updated_folder)
    assert study.years[-1] == 2025 and "keeps its recent ratio" in " ".join(study.notes)
    catches = pd.read_csv(updated_folder / "catches.csv")
    catches.drop(index=2).to_csv(updated_folder / "catches.csv", index=False)
    with pytest.raises(InputError, match=r"no catch for 2023(.|\n)*with 0 if it did not fish"):
        protogyny.load_study(updated_folder)


def test_a_catch_from_the_assessments_own_years_is_refused(updated_folder):
    with (updated_folder / "catches.csv").open("a") as file:
        file.write("line,2020,100,t,0.05\n")
    with pytest.raises(InputError, match="2020"):
        protogyny.load_study(updated_folder)


def test_later_years_leave_the_replay_as_it_was(updated_folder, assessed):
    later, usual = (
        protogyny.replay(protogyny.load_study(updated_folder)),
        protogyny.replay(assessed),
    )
    pd.testing.assert_frame_equal(later.history, usual.history)


def test_later_data_find_a_stock_that_was_smaller_than_assessed(truth, assessed_folder):
    rng, tonnes = np.random.default_rng(0), [300.0] * 5
    numbers, spawners = later_truth(truth, rng, 0.75, tonnes)
    folder = with_later_years(assessed_folder, index_of(truth, numbers, rng), tonnes)
    fit = protogyny.fit(protogyny.load_study(folder), method="laplace")
    low, high = np.quantile(fit.posterior["spawning_biomass"].sel(year=2025), [0.005, 0.995])
    assert low < spawners < high and high < 4 * low
    assert fit.posterior["last_abundance"].median() < 1
    landed = fit.posterior["yield"].sel(year=LATER).median(("chain", "draw"))
    np.testing.assert_allclose(landed, tonnes, rtol=1e-3)


@pytest.mark.slow
def test_intervals_for_the_last_spawners_hold_the_truth(truth, updated_folder):
    study, held = protogyny.load_study(updated_folder, changes={"sampling.draws": 300}), []
    with shared_sampler(study) as sampler:
        for replicate in range(200):
            rng = np.random.default_rng([26, replicate])
            numbers, spawners = later_truth(truth, rng, rng.lognormal(0, 0.198), [150.0] * 5)
            data = dict(sampler.density.data) | {"indices_observed": index_of(truth, numbers, rng)}
            sample = sampler.sample(*sampler.approximate(data), METHODS["nuts"], rng)
            last = sampler.history.run(sampler.draws(sample)).series["spawning_biomass"][:, -1]
            held.append(np.quantile(last, 0.05) < spawners < np.quantile(last, 0.95))
    print(f"Held {np.mean(held):.1%}")
    assert 0.85 <= np.mean(held) <= 0.95
