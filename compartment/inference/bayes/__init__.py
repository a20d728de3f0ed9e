"""The posterior: priors, a sampler over the compiled likelihood, and its diagnostics. Start at ``posterior``."""
