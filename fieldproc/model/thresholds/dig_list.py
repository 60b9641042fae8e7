"""The thresholds behind the dig list's own rules.

A spread is how far items of one kind differ in a feature. Likeness is in log odds: zero for a thick-walled
rod, and lower the less like one an object is.
"""

from typing import Annotated

import msgspec

from fieldproc.model.thresholds.basis import about

_ODDS, _LIKENESS, _SPREADS, _DEVIATIONS = "log odds", "likeness", "spreads", "standard deviations"


class ListThresholds(msgspec.Struct, frozen=True, kw_only=True):
    # fmt: off
    # The rules' own.
    learned_class: Annotated[float, about(_ODDS, "synthetic",
        "Above this, an object's curves are those of a kind that was dug up on the site.")] = 1.0
    cluster_like_a_munition: Annotated[float, about(_LIKENESS, "synthetic",
        "Above this, a cluster is dug until two digs have explained it. Below, one dig samples it.")] = -1.2
    odd_one: Annotated[float, about(_LIKENESS, "synthetic",
        "Above this, an object that matches nothing may be a rare munition, and can be requested.")] = -2.5
    another_class: Annotated[float, about(_SPREADS, "synthetic",
        "How far such an object must lie from every cluster, and from the others requested.")] = 4.0
    most_odd_ones: Annotated[int, about("digs", "practice",
        "The most such objects that are requested.")] = 10
    flags_an_odd_one: Annotated[int, about("flags", "practice",
        "A small site gives no more than one flag in so many to those digs.")] = 60
    flags_a_clean_dig: Annotated[int, about("flags", "practice",
        "The same, for the digs that confirm the stop-dig line.")] = 40

    # Checks.
    retry_within_s: Annotated[float, about("s", "practice",
        "A check that passes this soon after it failed is a retry, and may excuse the failure.")] = 1800.0
    cart_unchanged: Annotated[float, about("rms log ratio", "synthetic",
        "Below this, two shots' noise and currents show that nobody changed the cart between them.")] = 0.25
    covers_a_seed_m: Annotated[float, about("m", "practice",
        "A shot this close to a blind seed must find it, and a dig this close brings it up.")] = 0.5
    found_size: Annotated[float, about("ratio", "practice",
        "A find whose diameter is further than this from the prediction may not be the object.")] = 2.0

    # Clusters.
    symmetric: Annotated[float, about(_DEVIATIONS, "synthetic",
        "An object is clustered if two of its curves are equal to within this.")] = 2.5
    symmetric_class: Annotated[float, about(_SPREADS, "synthetic",
        "The same for the centre of a cluster, or of a learned class.")] = 2.0
    farthest_member: Annotated[float, about(_DEVIATIONS, "synthetic",
        "No object further than this from a cluster's centre belongs to it.")] = 4.0
    same_cluster: Annotated[float, about(_SPREADS, "synthetic",
        "Clusters whose centres are this close are one.")] = 3.0
    least_cluster_evidence: Annotated[float, about(_ODDS, "synthetic",
        "What a cluster of thick-walled rods needs, to count as more than chance.")] = 3.0
    evidence_per_likeness: Annotated[float, about("ratio", "synthetic",
        "How much more a cluster needs for each unit of likeness that it lacks.")] = 3.0
    sure_cluster_evidence: Annotated[float, about(_ODDS, "synthetic",
        "No cluster needs more than this.")] = 15.0
    site_blur: Annotated[float, about(_SPREADS, "synthetic",
        "No part of the site's own mixture is tighter, so that a kind stands out from it.")] = 2.0

    # Learning from a dig.
    near_find_m: Annotated[float, about("m", "practice",
        "A recovered item is put down to a source this close to where the crew says it lay.")] = 0.3
    name_bonus: Annotated[float, about(_ODDS, "synthetic",
        "What a source gains in that choice by fitting the library's item of the same name.")] = 4.0
    sum_penalty: Annotated[float, about(_ODDS, "synthetic",
        "What a sum of sources loses in it.")] = 2.0
    joins_a_class: Annotated[float, about(_ODDS, "synthetic",
        "Above this, a recovered item is one more of a class that is already learned.")] = -3.0
    variant_symmetry: Annotated[float, about(_SPREADS, "synthetic",
        "A source founds a second class under a known name only if it is this symmetric.")] = 3.0
    variant_likeness: Annotated[float, about(_LIKENESS, "synthetic",
        "It must also lie alone, or be more like a munition than this.")] = -3.0

    # One object, or several.
    sum_within_m: Annotated[float, about("m", "physics",
        "Sources this close may be parts of one object, so their sum is learned from too.")] = 0.35
    same_object_m: Annotated[float, about("m", "practice",
        "Two shots, or two fits of one shot, may place one object this far apart.")] = 0.2
    same_features: Annotated[float, about("log ratio", "synthetic",
        "Two such views count as one object in a cluster if no feature differs by more.")] = 0.5
    same_size: Annotated[float, about("ratio", "synthetic",
        "They are listed as one if they match the same item, or their sizes are within this.")] = 2.0
    one_hole_m: Annotated[float, about("m", "practice",
        "A flag this close to the hole of the object that it saw needs no hole of its own.")] = 0.4
    # fmt: on
