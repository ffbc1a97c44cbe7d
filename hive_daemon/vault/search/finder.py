"""Answers a search: text scores from the index, with near ties broken by the trackers."""

import time
from dataclasses import replace

from hive_daemon.base.results import Result
from hive_daemon.vault.search.indexer import Indexer
from hive_daemon.vault.search.ranking import Hit, Query, Reading, best_hits, readings, snippets
from hive_daemon.vault.trackers import Trackers

_PATIENCE_S = 3
_RUNNERS_UP = 20
_TIE = 0.999


async def search(indexer: Indexer, trackers: Trackers, query: Query, limit: int) -> Result:
    await indexer.catch_up(_PATIENCE_S)
    progress = indexer.progress
    for reading in readings(query.terms):
        if hits := await _candidates(indexer, trackers, query, reading, limit):
            boosts = trackers.boosts((hit.path for hit in hits), time.time())
            hits = sorted(hits, key=lambda hit: -hit.score * boosts.get(hit.path, 1))[:limit]
            texts = await indexer.query(snippets, hits, query.terms)
            return Result(
                {"hits": len(hits), "partial": reading.partial or None, "indexing": progress},
                "\n".join(f"{hit.path}\t{text}" for hit, text in zip(hits, texts, strict=True)),
            )
    return Result({"hits": 0, "indexing": progress})


async def _candidates(
    indexer: Indexer, trackers: Trackers, query: Query, reading: Reading, limit: int
) -> list[Hit]:
    count = limit + _RUNNERS_UP
    hits = await indexer.query(best_hits, query, reading, count)
    # When a tie reaches past the runners-up, the note that should win it may not be among them.
    tied = len(hits) == count and hits[-1].score > hits[limit - 1].score * _TIE
    if tied and (favourites := trackers.favourites()):
        used = await indexer.query(best_hits, replace(query, among=favourites), reading, len(favourites))
        hits = list({hit.path: hit for hit in [*hits, *used]}.values())
    return hits
