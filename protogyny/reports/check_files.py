"""Another path to the writers of ``topics.refits``."""

from protogyny.reports.topics.refits import write_calibration as write_calibration
from protogyny.reports.topics.refits import write_hindcast as write_hindcast
