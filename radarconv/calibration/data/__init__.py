"""The observations: samples of the plots, their identities, and the truth with its screening."""
