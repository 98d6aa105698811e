"""Another path to ``topics.sampling_plan.halving``."""

from protogyny.reports.topics.sampling_plan import halving as halving
