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
AMOUNT_COLUMNS = Reading(
    "amount-columns",
    "In any MSRS report, a column whose number is a line item's and then .01 to .09, and whose name ends in ($), is "
    "that item's dollars, or a part of them, as billed to the account. `reconcile` compares a report whose layout we "
    "do not know by those columns alone.",
    "PJM's format documents number six columns so, all of them billed amounts, and an item's other columns start at "
    ".11. We have seen no other report's layout.",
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
OWN_LAYOUTS = Reading(
    "own-layouts",
    "The name, layout and column numbers 9xxx of this report are ours. We have not seen PJM's own.",
    "We have no format document of PJM's for it.",
)
SUB_CENT = Reading(
    "sub-cent",
    "Under today's rules every number keeps 6 decimals, dollars too. A row's part of a line item is its amount times "
    "any ownership share, to 6 decimals, and an account's line item is the day's sum of those, rounded once to the cent.",
    "PJM's published regulation totals are within a cent of MW times price even in hours priced at $0.01, which "
    "rounding each interval to cents would not give.",
)
UNCONFIRMED_ITEMS = Reading(
    "unconfirmed-items",
    "Transmission enhancement is billed on 1108. FTRs are credited on 2210, and from 2017-06-01 on 2211, in the five "
    "classes that the feed `ftrs` lists.",
    "These numbers, that date and the classes are from memory. No document that we have confirms them.",
)
