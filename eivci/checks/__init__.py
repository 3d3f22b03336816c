"""What a data set shows against the assumptions. Checks report, and change no estimate."""
