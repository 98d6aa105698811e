"""Another path to ``topics.scenarios.make_section``."""

from protogyny.reports.topics.scenarios import make_section

scenarios = make_section
