"""From estimates and their draws to intervals, bands and tests, whatever the model."""
