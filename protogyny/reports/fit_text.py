"""Another path to ``topics.history.against_assessment``."""

from protogyny.reports.topics.history import against_assessment as against_assessment
