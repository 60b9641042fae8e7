"""The thresholds behind one shot's decision. Log odds are natural logs, of a munition against scrap."""

from typing import Annotated

import msgspec

from fieldproc.model.thresholds.basis import about

_ODDS, _DEVIANCE, _RATIO, _MISMATCH = "log odds", "deviance", "ratio", "rms standard deviations"


class ShotThresholds(msgspec.Struct, frozen=True, kw_only=True):
    # fmt: off
    # The rules' own.
    sure_match: Annotated[float, about(_ODDS, "physics",
        "Above this, the shot favours a library item.")] = 0.0
    possible_match: Annotated[float, about(_ODDS, "synthetic",
        "Above this, an object could be a munition, or one could lie above its clearance depth.")] = -6.0
    deeper_match: Annotated[float, about(_ODDS, "synthetic",
        "The same below that depth. A munition that is too deep to show at all scores about -5.")] = -4.0
    ruled_out: Annotated[float, about(_ODDS, "synthetic",
        "Below this, a munition is ruled out of the volume that must be cleared.")] = -12.0
    poor_fit: Annotated[float, about("misfit ratio", "synthetic",
        "Above this, the errors are three times what noise and the model error allow.")] = 9.0
    beyond_errors: Annotated[float, about("misfit ratio", "synthetic",
        "Below this, a low coherence is only the soil and drift that were allowed for.")] = 1.5
    grown_error: Annotated[float, about(_RATIO, "synthetic",
        "That excuse lapses once the model error has had to grow by this factor.")] = 2.0
    beyond_model_error: Annotated[float, about(_RATIO, "synthetic",
        "Above this many times the model error, a fit misses its strong samples.")] = 1.3
    sources_per_root_channel: Annotated[float, about(_RATIO, "synthetic",
        "The sources that a shot can hold apart, over the root of its number of channels.")] = 0.75
    crowded_grid: Annotated[float, about("objects", "synthetic",
        "A grid with this many clears nothing, unless its fit follows the strong readings.")] = 4
    total_mismatch: Annotated[float, about("rms log ratio", "synthetic",
        "Below this, a total NSMS or ONVMS matches a library item's.")] = 0.25

    # What makes an object like a munition.
    thick_walled: Annotated[float, about(_RATIO, "physics",
        "The largest curve at 2.5 ms over its value at 0.2 ms. Steel rounds reach 0.025 or more.")] = 0.02
    symmetry: Annotated[float, about("rms log ratio", "synthetic",
        "How far the two equal curves of a body of revolution may differ.")] = 0.2
    lone_rod: Annotated[float, about(_MISMATCH, "synthetic",
        "The loudest object is a rod if its two lesser curves are this close.")] = 1.25
    masked_rod: Annotated[float, about(_MISMATCH, "synthetic",
        "The same for any other, since a louder neighbour bends those curves apart.")] = 2.5
    large_unknown: Annotated[float, about(_RATIO, "synthetic",
        "How many times `unknown_min_size_m3_per_s` a disc, or a sum of two objects, must reach.")] = 4.0
    huge_unknown: Annotated[float, about(_RATIO, "synthetic",
        "The same for an object with no symmetry, as rounds that lie together have none.")] = 12.0
    faintest_unknown: Annotated[float, about("signal over noise", "synthetic",
        "A fainter object's shape is not measured well enough to call it like a munition.")] = 25.0

    neighbour_beyond_m: Annotated[float, about("m", "practice",
        "An object that is surely this far beyond the cart's reach belongs to another flag.")] = 0.25

    # Where the cart stands.
    faintest_chased: Annotated[float, about("signal over noise", "synthetic",
        "A fainter object is placed too poorly to send the cart after it.")] = 25.0
    much_larger: Annotated[float, about(_RATIO, "synthetic",
        "An object off centre calls for a reshoot if it is this many times any centred one's size.")] = 8.0
    much_stronger: Annotated[float, about(_RATIO, "synthetic",
        "Its signal must also be this many times theirs.")] = 1.5
    next_flag_m: Annotated[float, about("m", "practice",
        "An object further off has a flag of its own, if something else lies at this one.")] = 1.1
    at_flag_m: Annotated[float, about("m", "practice",
        "An object this close lies at the flag.")] = 0.3

    # Matching curves.
    curve_deviation: Annotated[float, about("log ratio", "synthetic",
        "How far one value of a real item's curve lies from its entry, as a standard deviation.")] = 0.18
    size_and_time_scale: Annotated[float, about("log ratio", "synthetic",
        "The same, for the size and the time scale of all its curves together.")] = 0.2
    resembles: Annotated[float, about(_MISMATCH, "synthetic",
        "Below this, curves resemble an entry's.")] = 1.5
    close_match: Annotated[float, about(_MISMATCH, "synthetic",
        "Below this, a whole object's match outranks the matches of its parts.")] = 1.0
    like_shape: Annotated[float, about(_MISMATCH, "synthetic",
        "Below this, one source has an entry's shape at another size or time scale.")] = 1.3
    like_shape_in_parts: Annotated[float, about(_MISMATCH, "synthetic",
        "The same for a sum of sources, whose parts are fitted less well.")] = 1.8
    fewest_values: Annotated[float, about("values", "synthetic",
        "How many well-measured values of its curves a match must rest on.")] = 5.0
    worth_of_a_value: Annotated[float, about(_ODDS, "synthetic",
        "What each such value earns, so that a perfect match scores as a perfect refit does.")] = 1.5
    sum_within_m: Annotated[float, about("m", "physics",
        "Sources this close may be parts of one round, so their sum is matched too.")] = 0.3

    # Refits.
    source_cost: Annotated[float, about(_DEVIANCE, "synthetic",
        "What one more source must gain to be counted as an object.")] = 14.0
    extra_object_cost: Annotated[float, about(_DEVIANCE, "synthetic",
        "What one more object costs when a munition is weighed against scrap.")] = 2.0
    rival_fit: Annotated[float, about(_DEVIANCE, "cost",
        "Fits within this of the best are matched with the library too.")] = 40.0
    refit_mismatch: Annotated[float, about(_MISMATCH, "cost",
        "Below this, an entry is refitted in place of an object.")] = 4.5
    refit_hinted: Annotated[float, about(_DEVIANCE, "cost",
        "An entry is added where the scan predicts a rise in cost below this.")] = 1.0
    refit_undetectable: Annotated[float, about(_DEVIANCE, "cost",
        "The same, inside the volume that must be cleared.")] = 40.0
    prune_if_added: Annotated[float, about(_DEVIANCE, "cost",
        "A refit that adds an entry stops once its cost will stay this far above the best.")] = 25.0
    prune_in_place: Annotated[float, about(_DEVIANCE, "cost",
        "The same for an entry in place of a source, which also saves that source's cost.")] = 110.0
    search_deeper: Annotated[float, about(_RATIO, "practice",
        "A munition is sought to this many times its clearance depth.")] = 1.5
    stand_in: Annotated[float, about("spreads", "synthetic",
        "A search for one entry finds another whose features are this close.")] = 2.0
    variants: Annotated[float, about("spreads", "synthetic",
        "Entries this close to one of them are variants of it, and are sought as one group.")] = 3.5
    most_groups: Annotated[float, about("groups", "cost",
        "In a library with more, the groups are widened until there are this many.")] = 16
    least_gate_overlap: Annotated[float, about("share of log time", "synthetic",
        "How much of the shot's gates a library entry must cover.")] = 0.45

    # The standing of a cart's set-up.
    faintest_known_item: Annotated[float, about("signal over noise", "synthetic",
        "A fainter item proves nothing.")] = 60.0
    verified_size: Annotated[float, about("log ratio", "synthetic",
        "A known item must be this close to its entry in size.")] = 0.38
    verified_time_scale: Annotated[float, about("log ratio", "synthetic",
        "And this close in the speed of its decay.")] = 0.28
    unmistakable: Annotated[float, about(_MISMATCH, "synthetic",
        "Below this, an item on a test stand is taken for the entry whose shape it has.")] = 0.3
    quieter_than_check: Annotated[float, about(_RATIO, "synthetic",
        "A proof lapses while the noise is this many times lower than it was then.")] = 4.0
    changed_scale: Annotated[float, about("log ratio", "synthetic",
        "A change this large in the noise, with one in the cart's own decay, is a change of gain.")] = 0.4
    pulse_mismatch: Annotated[float, about("share", "practice",
        "A library's pulse length may differ from the sensor's by this much.")] = 0.15
    diameter_mismatch: Annotated[float, about("log ratio", "physics",
        "A library's curves may suit diameters this far from those it states.")] = 0.55
    smallest_thick_walled: Annotated[float, about("m^3/s at 1 ms", "physics",
        "No smaller rod decays as a munition does. A 20mm projectile has about ten times this.")] = 0.003
    faintest_sighting: Annotated[float, about("signal over noise", "synthetic",
        "A fainter object's size is not held against the set-up.")] = 120.0
    vaguest_sighting: Annotated[float, about("log ratio", "synthetic",
        "Nor is a size whose own error is larger than this.")] = 0.15
    any_scale: Annotated[float, about(_MISMATCH, "synthetic",
        "Below this, an object has an entry's shape and decay, whatever its size.")] = 0.9
    fewest_values_at_any_scale: Annotated[float, about("values", "synthetic",
        "How many well-measured values that must rest on.")] = 5.0
    other_scale: Annotated[float, about("log ratio", "synthetic",
        "Past this, an object's size is not that of the entry whose shape it has.")] = 0.5
    same_factor: Annotated[float, about("log ratio", "synthetic",
        "Within this, two objects are off their entries by the same factor.")] = 0.3
    agreeing_objects: Annotated[float, about("objects", "synthetic",
        "This many munition-shaped objects, off by one factor, contradict the set-up.")] = 5
    too_small_objects: Annotated[float, about("objects", "synthetic",
        "So do this many that are too small for their decay.")] = 2

    # Scores, which order the list.
    lowest_score: Annotated[float, about(_ODDS, "cost",
        "No score is lower.")] = -50.0
    unknown_munition_score: Annotated[float, about(_ODDS, "synthetic",
        "The least score of an object that is like a munition.")] = -3.0
    unanalysed_score: Annotated[float, about(_ODDS, "practice",
        "A shot that can't be analysed ranks above any match.")] = 100.0
    even_odds_sphere_m: Annotated[float, about("m", "physics",
        "The steel sphere, about a 37mm projectile's, at which a magnetometer's score is zero.")] = 0.05
    # fmt: on
