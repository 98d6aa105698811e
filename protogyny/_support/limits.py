"""Sizes past which input is refused, before memory is taken. All are far above real use."""

STUDY_BYTES = 1_000_000
TABLE_BYTES = 50_000_000
ASSESSMENT_BYTES = 500_000_000
R_TEXT_BYTES = 50_000_000
R_VALUES = 5_000_000
R_PARTS = 50_000
"""The vectors, lists and entries of lists in an R object written as text."""
R_NESTING = 30
RESULT_BYTES = 8_000_000_000
CACHE_BYTES = 500_000_000
"""Of compiled code. Beyond this, what was used longest ago is dropped."""
TABLE_ROWS = 1_000_000
TABLE_COLUMNS = 1_000
YEARS = 500
AGE = 200
FLEETS = 100
LATENT_VALUES = 10_000
DRAWS = 100_000
CHAINS = 64
SCENARIOS = 2_000
FORECAST_YEARS = 1_000
FORECAST_CELLS = 100_000_000
"""Draws × scenarios × years."""
SIMULATION_YEARS = 10_000
SITE_YEARS = 500_000
SIMULATION_CELLS = 20_000_000
"""Replicates × years."""
