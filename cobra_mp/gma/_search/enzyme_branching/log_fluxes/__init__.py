"""The second search for one change on power laws, over the logarithms of the fluxes.

Read `orders`, `coupling`, `reformulation`, `net_rates`, `relaxation`, `fbbt`, `obbt`, `search`.
"""
