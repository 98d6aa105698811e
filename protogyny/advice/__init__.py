"""From projections to advice: reference points, status, rebuilding, catch limits and decisions."""
