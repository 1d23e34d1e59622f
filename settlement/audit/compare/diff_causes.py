"""Why two versions of a day differ: which files came or went, and whether the release or the rules changed."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from settlement.audit.compare.comparison import RowChange
from settlement.audit.explain.trace import where_equal
from settlement.audit.replay import Replay
from settlement.engine.day_inputs import ORIGIN_OF
from settlement.engine.frames import match
from settlement.reports import REPORTS
from settlement.store import loads
from settlement.store.database import Tx
from settlement.store.versions import Version


def causes_of(tx: Tx, old: Version | None, new: Version, changes: Sequence[RowChange]) -> list[str]:
    """Returns a phrase for each cause, which can follow "Because of"."""
    causes = _files_behind(tx, old, new, changes) if changes else []
    if changes and old and old.release != new.release:
        causes.append(f"release {new.release}, perhaps, since release {old.release} made {old.label}")
    if old and old.rules != new.rules:
        causes.append(f"a change in the rules between {old.label} and {new.label}")
    return causes


def _files_behind(tx: Tx, old: Version | None, new: Version, changes: Sequence[RowChange]) -> list[str]:
    oldest_first = sorted([old, new] if old else [new], key=lambda version: version.id)
    replays = [Replay(tx, version) for version in oldest_first]
    before = set(replays[0].loads) if old else set()
    after = set(replays[-1].loads)
    suspects = _came_or_went(tx, before, after)
    if not old or any(replay.workings is None for replay in replays):
        suspects = _with_activity(tx, new, suspects)
    phrases = []
    for load in sorted(_narrowed(tx, suspects, replays, changes)):
        movement = "coming in" if load in after else "going out of force"
        phrases.append(f"file {load}, {loads.get(tx, load).name}, {movement}")
    return phrases


def _came_or_went(tx: Tx, before: set[int], after: set[int]) -> set[int]:
    """Picks the loads that came in or were withdrawn between the versions.

    A version reads only the feeds that its activity needs, so a load that it did not use may well have been in force.
    """
    came = {load for load in after - before if load > max(before, default=0)}
    went = {load for load in before - after if loads.get(tx, load).withdrawn_at}
    return came | went


def _with_activity(tx: Tx, version: Version, suspects: set[int]) -> set[int]:
    """Picks the loads with the report's own rows of that day, and so leaves out prices and reference data."""
    feeds = REPORTS[version.report].activity_feeds(version.trade_date)
    return {part.load for feed in feeds for part in loads.parts(tx, feed, version.trade_date, suspects)}


def _narrowed(tx: Tx, suspects: set[int], replays: Sequence[Replay], changes: Sequence[RowChange]) -> set[int]:
    """Keeps only the loads that feed a changed row, if those account for every change."""
    feeding: set[int] = set()
    accounted_for: set[int] = set()
    for replay in replays:
        if replay.workings is None:
            continue
        origins = _origins(replay.workings, changes)
        for load in suspects:
            fed = where_equal(origins, {"load": load})["change"].unique().to_pylist()
            if fed:
                feeding.add(load)
                accounted_for.update(fed)
    if len(accounted_for) < len(changes):
        return suspects
    # A patched row names only its last patch, but has cells of the loads beneath that too.
    patched = {part for load in feeding & loads.patches(tx) for part in loads.covered_by(tx, load)}
    beneath = {load for load in suspects if patched.intersection(loads.covered_by(tx, load))}
    return feeding | beneath


def _origins(workings: pa.Table, changes: Sequence[RowChange]) -> pa.Table:
    """Pairs each change, by its position, with each load that an input of its rows came from."""
    key = list(changes[0].key)
    changed_keys = pa.Table.from_pylist([change.key for change in changes], workings.select(key).schema)
    positions = match(workings, changed_keys, key)
    schema = pa.schema({"change": pa.int64(), "load": pa.int64()})
    pairs = [schema.empty_table()]
    for name in workings.column_names:
        if name.startswith(ORIGIN_OF):
            origins = pa.table({"change": positions, "load": pc.struct_field(workings[name], "load")})
            pairs.append(origins.drop_null().cast(schema))
    return pa.concat_tables(pairs)
