"""The tolerances of kinetic strain design, each with the reason for its value."""

# A balance's residual is |production - consumption| over their mean.
# A basal state copied with seven digits passes; one rounded for a printed table must be refined.
BASAL_RESIDUAL = 1e-6
# What a reported state must reach in every balance: half of the documented 1e-8.
DESIGN_RESIDUAL = 5e-9
# What Newton's method must reach in the independent balances, whose residuals add up in the rest.
STEADY_RESIDUAL = 1e-10
# Where Newton's method stops, since rounding in a sum of exponentials leaves about this much.
NEWTON_RESIDUAL = 1e-14
# How far a design may pass a limit on fluxes, relative to the limit's terms.
LIMIT_VIOLATION = 1e-10

# Stoichiometries are small numbers given to a few digits, so a pivot below this is rounding.
RANK = 1e-10

# Kinetic orders that agree to this many decimals are the same order, rounded differently.
SAME_ORDER_DIGITS = 11
# A flux whose terms are this many times its size has lost enough digits to be worth taking from
# the balances. Reactions near equilibrium reach about 1e3, and lose nothing that matters.
CANCELLATION = 1e4
# A flux below this share of its terms is zero: a hundred times what Newton's method leaves.
ZERO_FLUX = 1e-12

# Every row of a relaxation is widened by this share of its terms. Building and summing a few
# hundred rows in double precision errs by less than 1e-13 of them.
ROUNDING = 1e-12
# Tightening stops short of making a range narrower than this, where slopes would be noise.
NARROWEST_RANGE = 1e-9
# The margin on a MILP's bound, which cannot be recomputed from multipliers: ten times the
# feasibility and integrality tolerances that solvers use by default.
MILP_MARGIN = 1e-5
# The room that rows get where a range is narrower than that: twice those tolerances.
MILP_ROOM = 2e-6
# The least gap that can be asked for. Below it, LP tolerances of 1e-7 would stall the search.
SMALLEST_GAP = 1e-6
# A relative gap means nothing at an objective of zero, so it is taken relative to at least this
# share of the basal objective.
NEGLIGIBLE_OBJECTIVE = 1e-6
# A rate that can change by more than exp(300) overflows when it is squared.
LARGEST_LOG_RATE = 300.0

# Stands in for infinity as a bound on a part of a law, in units of its basal size. The product of
# two such bounds does not overflow.
UNBOUNDED = 1e100

# A fold change closer to 1 than this is no change: the paper's delta.
NO_CHANGE = 5e-7
# A change that is worth less than this share of the objective is left out of a design.
IDLE_CHANGE = 1e-7
# A search for stable designs asks that they decay at least this share as fast as the basal state,
# so that rounding cannot decide the sign.
STABILITY_MARGIN = 1e-4
# On the original laws it also asks that an oscillation decay at this share of its frequency, which
# is 12% a cycle, so that a simulator can confirm the design within about a hundred cycles.
DAMPING_RATIO = 0.02
# An eigenvalue is computed to about this share of the largest one.
ZERO_EIGENVALUE = 1e-14
# Solvers drop matrix entries near this size, so they are taken out here, where it can be made safe.
SMALLEST_ENTRY = 1e-9
# The relative gap at which CPLEX, Gurobi and HiGHS call a MILP optimal. optlang cannot read their
# dual bound, so this much is added to the objective of any solver but the built-in one.
FOREIGN_MILP_GAP = 1e-4
# The LP solver's tolerance in the default search. No bound depends on it, only progress.
LP_TOLERANCE = 1e-8
# The same where each column is measured in units of its range, of which this share is no loss.
COARSE_LP_TOLERANCE = 1e-4
# The integrator's tolerance on log concentrations, which leaves about seven correct digits.
TIME_COURSE = 1e-9
# Its tolerance where only the end matters, which is a steady state however it was approached.
SETTLING = 1e-6
# A time course this near to a stable steady state, in log space, has arrived. Only at a fold is
# another steady state so near.
ARRIVAL = 1e-4
# A design from approximated laws holds up if the original ones bring it this near to its value, its
# ranges and its limits. Half the default gap: less is within what the search itself leaves open.
SHORTFALL = 0.01
# A share of one change that is below this is the LP solver's noise.
UNUSED = 1e-6
# A design this far above the bound shows a solver's error. Less can come from its own residual,
# which a reaction near equilibrium amplifies.
REFUTATION = 1e-4
