"""What every layer shares: types, statuses, plain results, tuning, and the machine's resources."""
