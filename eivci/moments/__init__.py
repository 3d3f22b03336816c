"""The noise models: corrected second moments on demand, and per-row scores."""
