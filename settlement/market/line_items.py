"""PJM's billing line items. Numbers 1xxx are charges, 2xxx credits."""

LINE_ITEMS = {
    1240: "Day-ahead Economic Load Response Charge",
    1241: "Real-time Economic Load Response Charge",
    1245: "Pre-Emergency and Emergency Load Response Charge",
    2240: "Day-ahead Economic Load Response Credit",
    2241: "Real-time Economic Load Response Credit",
    2245: "Emergency Load Response Credit",
    2340: "Regulation and Frequency Response Service Credit",
    2360: "Synchronized Reserve Credit",
    2370: "Day-ahead Operating Reserve Credit",
    2375: "Balancing Operating Reserve Credit",
}


def is_charge(line_item: int) -> bool:
    return line_item < 2000
