"""Every figure, as a function that returns a Matplotlib figure."""

from protogyny.reports.topics.bridge import bridge as bridge
from protogyny.reports.topics.convergence import abc_progress as abc_progress
from protogyny.reports.topics.convergence import abc_summaries as abc_summaries
from protogyny.reports.topics.convergence import energy as energy
from protogyny.reports.topics.convergence import pairs as pairs
from protogyny.reports.topics.convergence import traces as traces
from protogyny.reports.topics.fits import composition as composition
from protogyny.reports.topics.fits import fit_by_year as fit_by_year
from protogyny.reports.topics.fits import pareto_k as pareto_k
from protogyny.reports.topics.fits import prior_predictive as prior_predictive
from protogyny.reports.topics.history import history as history
from protogyny.reports.topics.parameters import priors_and_posteriors as priors_and_posteriors
from protogyny.reports.topics.parameters import selectivity as selectivity
from protogyny.reports.topics.protection import protection as protection
from protogyny.reports.topics.reference_points import spawning_potential as spawning_potential
from protogyny.reports.topics.refits import ranks as ranks
from protogyny.reports.topics.refits import retrospective as retrospective
from protogyny.reports.topics.reserve_size import answer as answer
from protogyny.reports.topics.reserve_size import frontier as frontier
from protogyny.reports.topics.reserve_size import minimum_reserve as minimum_reserve
from protogyny.reports.topics.reserve_size import success_map as success_map
from protogyny.reports.topics.reserves import equivalents as equivalents
from protogyny.reports.topics.residuals import residuals as residuals
from protogyny.reports.topics.scenarios import scenarios as scenarios
from protogyny.reports.topics.scenarios import trajectories as trajectories
from protogyny.reports.topics.status import kobe as kobe
from protogyny.reports.topics.uncertainty import monitoring as monitoring
from protogyny.reports.topics.uncertainty import plug_in as plug_in
from protogyny.reports.topics.uncertainty import value_of_information as value_of_information

__all__ = [name for name in dir() if not name.startswith("_")]
