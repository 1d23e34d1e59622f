"""Our readings of passages that PJM's documents leave unclear. PJM has confirmed none of them."""

# name: (what we do, why)
READINGS = {
    "rounding": (
        "Halves round away from zero. An input is rounded to its column's scale when it arrives, a computed column "
        "once, at the end of its formula. Later formulas and totals use the rounded cells.",
        "The documents give scales but no rounding rule. This way any row can be recomputed from what it prints.",
    ),
    "ownership": (
        "Each owner's report shows the unit's full amounts. The line item is the amount times the share, rounded for "
        "each unit and hour (2340, both credits added first) or each unit and day (2370, 2375).",
        "The documents say that the reports ignore shares, but not at which step the bill applies them.",
    ),
    "csp-lse-rows": (
        "The CSP's row carries the credits and the LSE's row the charges; the other side is 0. An account in both "
        "roles has one row. A row appears when one of the account's own amounts is not zero.",
        "The report has both sets of columns, and the document assigns credits to the CSP and charges to the LSE.",
    ),
    "emergency-hour": (
        "An emergency hour earns the emergency credit, even a negative one, and no real-time credit or charge. An "
        "economic hour earns no emergency credit. Day-ahead amounts are the same in both.",
        "The document prints both formulas without a condition. Applying both would pay one reduction twice.",
    ),
    "shortfall": (
        "Where RT MWh is below DA MWh, the doubled minus between the two LMPs in the charge is read as one minus. "
        "The rest of both formulas is followed as printed.",
        "The doubled sign looks like a slip. Charge and credit then differ widely, and the charge jumps where RT "
        "equals DA, so this is the least certain reading: compare such hours with PJM's own report.",
    ),
    "five-minute-premium": (
        "From 2018-04-01, a response during an event is paid $50/MWh while the NSRMCP is zero.",
        "The document covers only a non-zero NSRMCP. The hourly rule paid the event's LMP plus 50, less the LMP; "
        "when both are the same five-minute price, 50 remains.",
    ),
    "event-mean": (
        "The event's mean LMP is unweighted, over each five-minute interval that the whole event overlaps, its end "
        "excluded, even across an hour or a day.",
        "The document asks for the average of the five-minute LMPs during the event, and does not say how partial "
        "intervals count.",
    ),
    "bal-value": (
        "DA Value is DA Scheduled MWh times the DA LMP. Bal Value is Bal Value MWh Used less DA Scheduled MWh, "
        "times the RT LMP.",
        "The document defines neither. Since DA Value is subtracted too, any other form counts day-ahead energy twice.",
    ),
    "less-flexible": (
        "From 2016-06-01, an hour's negative net revenue becomes 0 when its schedule is cost-based or price-based "
        "parameter-limited, and in either case less flexible than the unit's parameters.",
        "The sentence can also be read as zeroing every loss on a cost-based schedule, which would deny such a unit "
        "any make-whole credit.",
    ),
    "segment-one": (
        "Each segment adds up its own hours. Segment 1 also subtracts the whole day's DA Value and DA credit. Hours "
        "in segment 0 earn no balancing credit.",
        "The document sums over all hours in each branch. Taken literally, every segment would be paid the whole day.",
    ),
    "before-segments": (
        "Before 2008-12-01 the whole day is segment 1, and regulation revenue is an offset like the others. The "
        "report lacks the three segment rows and ends with the regulation row.",
        "The earlier layout and formula are known only from the document's revision history.",
    ),
    "hourly-layouts": (
        "The hourly layouts of LRTier1Cr and EmLRCh are the five-minute ones with the 2018 revisions undone. The XML "
        "names of the columns that only they have are ours.",
        "The documents show only the five-minute layouts.",
    ),
    "envelope": (
        "The wording of a CSV file's second and third lines, the XML envelope, the file names and the version "
        "labels are ours.",
        "The documents refer to example files for these, which we do not have.",
    ),
}
