"""Another path to ``topics.residuals.findings``."""

from protogyny.reports.topics.residuals import findings as findings
