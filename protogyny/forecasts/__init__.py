"""Posterior draws carried forward: the year loop, recruitment, measures and scenarios."""
