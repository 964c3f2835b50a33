"""The default search: branch-and-bound on enzymes, over warm LP relaxations.

Read `relaxation`, `propagation`, `node_lp`, `obbt`, `branch_and_bound`. Each of `power_laws`,
`rate_laws` and `log_fluxes` has one relaxation, with what the search needs for it.
"""
