"""Parameters with their priors, the one solver, and a linearisation for each kind of problem."""
