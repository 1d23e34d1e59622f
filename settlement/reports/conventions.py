"""Our readings that hold for more than one report. PJM has confirmed none of them."""

from settlement.engine.expressions import Reading

ROUNDING = Reading(
    "rounding",
    "Halves round away from zero. An input is rounded to its column's scale when it arrives, a computed column "
    "once, at the end of its formula. Later formulas and totals use the rounded cells.",
    "The documents give scales but no rounding rule. This way any row can be recomputed from what it prints.",
)
ENVELOPE = Reading(
    "envelope",
    "The wording of a CSV file's second and third lines, the XML envelope, the file names and the version "
    "labels are ours.",
    "The documents refer to example files for these, which we do not have.",
)
OWNERSHIP = Reading(
    "ownership",
    "Each owner's report shows the unit's full amounts. The line item is the amount times the share, rounded for "
    "each unit and hour (2340, both credits added first) or each unit and day (2370, 2375).",
    "The documents say that the reports ignore shares, but not at which step the bill applies them.",
)
HOURLY_LAYOUTS = Reading(
    "hourly-layouts",
    "The hourly layouts of LRTier1Cr and EmLRCh are the five-minute ones with the 2018 revisions undone. The XML "
    "names of the columns that only they have are ours.",
    "The documents show only the five-minute layouts.",
)
