"""Fits that use the likelihood: NUTS, and the normal approximation that prepares it."""
