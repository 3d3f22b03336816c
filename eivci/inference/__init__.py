"""Step 3, the bootstrap, adjusted p-values and checks of the assumptions."""
