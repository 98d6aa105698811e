"""One stock's fit, from the draws of a model that the user built and sampled."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from protogyny._support.errors import refuse, suggest
from protogyny.inference.assembly import RAW, Drawn, UsersTerm, assembled, draws_in
from protogyny.inference.stocks import RECORD, SEPARATOR, prefix_of, recorded_study, within
from protogyny.model import draws
from protogyny.model.histories import history_of
from protogyny.model.histories.age_structured import AgeStructuredHistory
from protogyny.priors.parameter import is_biology
from protogyny.study.study import Study

if TYPE_CHECKING:
    import pymc as pm

METHOD = "draws"
_MARK = "first_recruits"
"""A variable that every stock has, and that serves only the sampler."""
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "tree_depth": "tree_depth",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "acceptance_rate",
    "lp": "lp",
}
"""The statistics that are kept, from their names in various samplers to ArviZ's."""
_ANOTHER = "these draws are of another study."
_ITS_OWN = "Pass the study that was given to pymc_model under this name."


def users_names(names: Iterable[str], prefixes: list[str], study: Study) -> list[str]:
    """Those of a model's variables or terms that are the user's, and not one of its stocks'."""
    starts, ours = tuple(filter(None, prefixes)), set[str]()
    if "" in prefixes:
        stretched = (f"{key}_{scale}" for key in study.parameters for scale in ("logit", "unit"))
        tables = (data.name for data in history_of(study).sets)
        ours = {*RAW, _MARK, "recruitment", *stretched, *tables}
        starts += "fleet_", "users_fleet_parameter_"
    return [name for name in names if name not in ours and not name.startswith(starts)]


def _group(tree: Any, name: str) -> xr.Dataset:
    if isinstance(tree, xr.Dataset):
        return tree if name == "posterior" else xr.Dataset()
    return tree[name].to_dataset() if name in tree.children else xr.Dataset()


def _flat(group: xr.Dataset) -> dict[str, np.ndarray]:
    """A group's variables by ``[draw, ...]``, chain after chain."""
    by_chain = (x.transpose("chain", "draw", ...) for x in group.values() if "draw" in x.dims)
    return {str(x.name): x.to_numpy().reshape(-1, *x.shape[2:]) for x in by_chain}


def _prefixes(variables: dict[str, np.ndarray], name: str | None) -> list[str]:
    """The prefix of each stock in the draws. The one that is asked for must be among them."""
    ends = "recruitment_deviation"
    prefixes = [key.removesuffix(ends) for key in variables if key.split(SEPARATOR)[-1] == ends]
    if prefix_of(name) in prefixes:
        return prefixes
    if not prefixes:
        fault = "these draws have no stock's deterministic variables."
        raise refuse("idata", fault, "Keep them in sampling, or use pm.compute_deterministics.")
    names = [prefix.removesuffix(SEPARATOR) for prefix in prefixes if prefix]
    fault = f"these draws have no stock {f'named {name!r}' if name else 'without a name'}."
    raise refuse("name", fault, suggest(name or "", names) if names else "Leave out name.")


def _history(
    study: Study, tree: Any, prefix: str, own: dict[str, np.ndarray]
) -> AgeStructuredHistory:
    """The history with the priors that the model gave it. Draws of another study are refused."""
    if prefix + RECORD in (constants := _group(tree, "constant_data")).coords:
        if (recorded := recorded_study(study, str(constants[prefix + RECORD].item()))) is None:
            raise refuse(study.source, _ANOTHER, _ITS_OWN)
        study = recorded
    else:
        warning = (
            "The draws came without their model's constant data, so any priors that the model "
            "replaced are not known. The priors shown are the study's own."
        )
        study = replace(study, warnings=(*study.warnings, warning))
    history = history_of(study)
    needed = {*filter(is_biology, draws.free_parameters(study)), "spawning_biomass"}
    needed |= {"fleet_parameters"} if draws.fleet_parameter_names(study) else set()
    if not isinstance(history, AgeStructuredHistory) or needed - set(own):
        raise refuse(study.source, f"{_ANOTHER[:-1]}, or lack some of its variables.", _ITS_OWN)
    try:
        ours = history.run(draws.take(draws_in(study, own), slice(1))).series["spawning_biomass"]
        same = np.allclose(ours, own["spawning_biomass"][:1], rtol=1e-3)
    except (TypeError, ValueError, IndexError):
        same = False
    if not same:
        raise refuse(study.source, _ANOTHER, _ITS_OWN)
    return history


def _terms(
    tree: Any, model: "pm.Model | None", prefixes: list[str], study: Study, seed: int
) -> dict[str, UsersTerm]:
    """The user's terms: from the model if it is given, and else whatever the draws hold."""
    if model is not None:
        from protogyny.inference.likelihood.users_terms import users_terms

        named = (term.name for term in (*model.observed_RVs, *model.potentials))
        names = users_names(named, prefixes, study)
        return users_terms(model, names, _flat(_group(tree, "posterior")), seed)
    pointwise, predicted = (
        _flat(_group(tree, g)) for g in ("log_likelihood", "posterior_predictive")
    )
    observed = _group(tree, "observed_data")
    return {
        name: UsersTerm(observed[name].to_numpy(), pointwise.get(name), predicted.get(name))
        for name in users_names(map(str, observed), prefixes, study)
    }


def from_draws(
    study: Study, tree: Any, name: str | None, model: "pm.Model | None", seed: int
) -> tuple[Study, xr.DataTree]:
    """The study with the priors that it had in the model, and every group of its fit."""
    readable = isinstance(tree, xr.Dataset | xr.DataTree)
    if not readable or not {"chain", "draw"} <= set((posterior := _group(tree, "posterior")).dims):
        fault = "has no posterior by chain and draw."
        raise refuse("idata", fault, "Pass what pm.sample or protogyny.sample returns.")
    variables, prefix = _flat(posterior), prefix_of(name)
    prefixes, own = _prefixes(variables, name), within(prefix, variables)
    history, statistics = _history(study, tree, prefix, own), _group(tree, "sample_stats")
    kept = {
        ours: (("chain", "draw"), statistics[theirs].to_numpy())
        for theirs, ours in _STATISTICS.items()
        if theirs in statistics and statistics[theirs].dims == ("chain", "draw")
    }
    coords = {dim: np.arange(posterior.sizes[dim]) for dim in ("chain", "draw")}
    drawn = Drawn(
        chains=posterior.sizes["chain"],
        own=own,
        users={n: variables[n] for n in users_names(variables, prefixes, history.study)},
        statistics=xr.Dataset(kept, coords),
        terms=_terms(tree, model and model.root, prefixes, history.study, seed),
        other_stocks=tuple(p.removesuffix(SEPARATOR) or "unnamed" for p in prefixes if p != prefix),
    )
    return history.study, assembled(history, drawn, METHOD, seed)
