"""The numbers that were tuned on the bundled and on random scenarios. `presets.py` has those of each resolution.

They trade time against accuracy, and change nothing of the model. `benchmarks/random_scenarios.py` judges a change.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Where the pilots go: `pilots.py`, `pilot_draws.py` and `passes.py`.
    range_of_sizes: float = 10.0  # the largest perturbation over the smallest. Small ones count more in the fit
    # Beside so wide an axis as productivity's, the others are easily too thin to show their slopes.
    perturbation_under_growth_risk: float = 0.5
    exploration: float = 3.0  # times the disagreement between the last two policies
    first_exploration: float = 0.5  # the first disagreement is mostly the risk-free plan's fault
    largest_amplitude: float = 0.4  # of that exploring, in a control
    # On mitigation's cap any two policies agree. But negative emissions can cool until the social cost changes its
    # sign, and the fit must then know what more emissions would do to it.
    amplitude_on_cap: float = 0.05
    # In a rich world that would throw the climate about. So it moves at most this share of the air's carbon in a year.
    most_carbon_explored: float = 1e-3
    coldest: float = -2.0  # °C. Only exploring takes a pilot so far, unless the policy takes them all
    amplitude_kept: float = 0.7  # after five years, since two policies can agree by chance
    lasting_years: int = 40  # until a pilot explores in another direction
    noise_stretch: float = 1.5  # the factor on a pilot's noise
    steered_deviations: float = 2.8  # of the noise's sum so far: the most that a pilot is steered to
    reach_deviations: float = 4.4  # and where it is turned back
    most_tilt: float = 1.2  # toward the outcomes that risk aversion weighs most, as a share of the planner's own
    extreme_draw: float = 6.0  # in standard deviations, which shows how far noise can push a state
    paths_for_ranges: int = 128

    # How many nodes a period gets, and in which regimes they are solved: `pass_settings.py` and `anchors.py`.
    nodes_per_term: int = 6
    fewest_nodes_per_term: int = 4  # in the far future
    terms_per_ridge: int = 5
    least_regimes_for_anchors: int = 6
    least_anchor_trials: int = 64  # nodes at which all regimes are solved
    share_of_anchor_trials: float = 1 / 12
    trials_per_anchor: int = 4  # with fewer, the shares could follow those nodes and miss all others
    anchor_misfit: float = 0.1  # the share of the aim by which a regime may miss its mix of anchors

    # The search at the nodes and on paths: `period_solver.py` and `value_function.py`.
    trial_nodes: int = 32  # at which the quadrature and other starts are tried
    distance_of_optima: float = 0.01  # how far apart two optima are, in some control
    # Of the last Newton step. The error after it is about its square.
    path_tolerance: float = 4e-4
    rough_tolerance: float = 1e-2

    # The fit: `fit.py`, `gradient_fit.py`, `ridges.py` and `jumps.py`.
    # Savings answer the price of capital one for one, where the social cost pools the errors of all the other prices.
    capital_emphasis: float = 4.0
    # A state that only holds the latest draw is priced only for the little that the controls do to that draw.
    draw_emphasis: float = 0.01
    # A miss in a slope counts as much as the miss in level that it makes over this distance, in the unit coordinates.
    slope_distance: float = 0.5
    outlier: int = 50  # a node that misses by this many times what most do is at fault, and counts less
    # The penalty on the coefficients, for each node, is a share of the squared misfit within these bounds.
    penalty_share: float = 0.3
    roughest_aim: float = 5e-4  # the aimed misfit counts up to this
    least_penalty: float = 1e-11
    most_penalty: float = 1e-5
    band_slack: float = 0.25  # of the band's width, on either side
    nearest_zero: float = 0.25  # that a slope may come, as a share of the nearest that it comes at any node
    unstable_distance: float = 3.0  # of v from its plane, once errors have fed on themselves
    ridge_candidates: int = 48
    most_ridges_added: int = 3  # in one step
    first_damping: float = 1e-2  # of Marquardt's method
    least_damping: float = 1e-3
    most_damping: float = 1e3
    dampings_tried: int = 4  # in one step
    most_steps: int = 12
    # The spread of a jump's z over the nodes, in widths: of a kink's own jump, and the least for which a step is kept.
    sharpest_jump: float = 1e6
    gentlest_jump: float = 8.0

    # The measured error, and freak states: `residuals.py` and `second_opinion.py`.
    stressed_share: float = 1 / 4  # of the paths. They give the errors in rare regimes, and do not count
    periods_between_starts: int = 4  # another optimum lasts longer than that
    freak_nodes: float = 0.01  # the share of them on either side that may be freaks themselves
    plausible_beyond_nodes: float = 1.0  # times the largest social cost at the others
    what_risk_explains: float = 4.0  # as a factor on the social cost

    # Where kinks are rounded, and how: `steering.py` and `tether.py`.
    least_care_for_kinks: float = 0.05  # later periods are not watched
    least_watched_years: int = 300
    resting_widths: float = 2.0  # how near to a kink a path must turn back, in first widths
    least_resting_share: float = 0.1
    first_offset: float = -4.0
    least_offset: float = -10.0
    most_lag: float = 0.5  # in widths, that the offsets anticipate
    least_nearness: float = 0.02  # of a period's paths to a kink, as a share of the greatest
    tether: float = 0.3  # how far a pilot's shadow prices may be from its twin's, as a share
    tethered_exploration: float = 1.0
    tethered_capital: float = 4.0  # the factor on its perturbation, since savings answer a high social cost

    # Narrowing: `stages.py` and `narrowing.py`. A rounding is a share of the first width.
    steered_resolution: int = 4  # the first that has ridges
    watched_paths: int = 384
    widest_final_rounding: float = 1 / 8
    surely_measured_rounding: float = 1 / 32
    delicate_rounding: float = 1 / 64  # from this one on, a pass gets more nodes and more of Marquardt's steps
    delicate_nodes_per_term: int = 24
    delicate_steps: int = 3  # as a factor
    narrowest_rounding: float = 1 / 512
    unmeasured_rounding: float = 0.03  # while its error in the means is above this, the fit's is not measured
    left_by_halving: float = 0.62  # the share of that error. It is 0.5 on a cap, and up to 0.8 where control is direct
    # A pass is at fault if it moves the means by more than these two and the rounding, or a path this far past a limit.
    largest_change: float = 0.1
    change_for_price: float = 0.4  # for each unit in the log of the price
    largest_breach: float = 2.0  # in widths
    # The rounding's error peaks in the one period in which paths leave a kink. A fit's is rough, and lasts decades.
    fit_emphasis: float = 3.0
    most_failures: int = 2
    most_stalls: int = 2
    least_gain: float = 0.9  # the factor on the errors for which a narrower rounding is kept
    least_share_of_fit: float = 0.25  # in the errors, for which a higher resolution is tried
    steered_budget: float = 5e10  # of work
    budget_for_narrowing: float = 1.5e11  # at the first resolution, where a pass gains the most for its work
    wrong_steered_mean: float = 0.02  # with this error the usual budget holds, and sharp kinks are soon given up

    # Limits under risk: `steering.py`, `price_search.py` and `under_limits.py`.
    price_headroom: float = 4.0  # the first price over the plan's shadow price, unless a probability is given
    least_price: float = 0.02  # to begin with, for an overshoot of one first width
    range_of_prices: float = 5000.0  # as a factor on the first
    saturated_logit: float = 2.0  # from which a path pays nearly the whole price
    range_of_offsets: float = 3.0
    share_of_allowance: float = 0.6  # that the highest path may use
    margin_in_widths: float = 0.1
    binding_widths: float = 3.0
    most_paid: float = 0.1  # of consumption, by a pilot in the periods where paths have left the limits behind
    paths_for_a_share: int = 6144
    spare_share: float = 0.005  # of the paths, that may keep the limits beyond a probability
    most_shortfall: float = 0.01  # in that share. More is refused
    most_price_passes: int = 8
    probes: tuple[float, ...] = 1.3, 1.3, 1 / 1.3  # factors on the price that show what it moves, until one solves
    most_price_error: float = 1.0  # in logs
    price_step: float = 0.7  # the longest, in logs
    # How far the overshoot is taken to fall with the log of the price, in first widths, until a secant tells.
    least_slope_in_price: float = 0.03
    most_slope_in_price: float = 0.4

    # Which pass comes next: `schedule.py`. Work is in the unit of `Pass.work`.
    # Factors on the pilots' perturbation, tried in turn. Errors feed on themselves where the new policy leads far
    # outside the nodes, which a wider cloud mends, or where even a small perturbation upsets the climate.
    spreads: tuple[float, ...] = 1.0, 4.0, 0.05
    last_resort: int = 5  # the highest resolution that is tried where no pass has been solved and measured
    error_uncertainty: float = 2.0  # the factor by which a measured error may itself be off
    ridge_work: int = 1200  # of one step for one ridge at one node
    work_growth: float = 2.8  # from one resolution to the next
    too_curved: float = 0.02  # the misfit of resolution 2 from which resolution 4 would be in vain
    dear_first_pass: float = 4e8  # after a cheaper one, resolution 4 is still worth it as a guide for the pilots
    # The work that is spent on errors above their aims. The small budget is for single paths, and for means and bands
    # that may be within their aims after all.
    small_budget: float = 1e11
    budget: float = 4e11
    budget_for_wrong_means: float = 2e12
    budget_for_a_tolerance: float = 8e12
    wrong_mean: float = 5e-3
    # While errors are this many times the usual aims, the pilots have not found the right states, and a higher
    # resolution would be wasted. So the first measured pass is solved again. A dear one must be far astray for that.
    unsettled: int = 5
    astray: int = 100
    most_repeats: int = 2
    cheap_pass: float = 1.5e10
    # The far future is kept from the pass before where its error, times the care for it, is this share of the aims.
    share_for_the_far_future: float = 0.1
    trusted_excess: int = 10  # the most error over its aim in a pass that is kept so


TUNING = Tuning()
