"""The one interval that is reported everywhere: the central 90%."""

ENDS = (0.05, 0.95)
MEDIAN_AND_ENDS = (0.5, *ENDS)
