"""Fish are weighed in kilograms, and stocks and catches in tonnes."""

KG_PER_TONNE = 1000.0
