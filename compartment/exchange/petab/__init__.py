"""PEtab fitting problems (Schmiester et al. 2021), as a spec and a table. Start at ``petab_import``."""
