"""Terminal tables and plots, made from results alone."""
