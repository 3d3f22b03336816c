"""Simulated designs, Monte Carlo tables, calibration and sensitivity."""
