"""The sparse regressions that choose the controls."""
