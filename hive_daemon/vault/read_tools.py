"""The tools that search, read and list notes."""

import asyncio
import os
import re
from dataclasses import asdict
from typing import Any

from hive_daemon.base.briefing import Section
from hive_daemon.base.call import Call
from hive_daemon.base.errors import HiveError
from hive_daemon.base.results import Result
from hive_daemon.vault import briefing, listing
from hive_daemon.vault.base import INDEX_PATIENCE_S, VaultBase, clipped
from hive_daemon.vault.notes.edits import Note
from hive_daemon.vault.notes.folder import is_note
from hive_daemon.vault.notes.lessons import holds_lessons, lessons_in
from hive_daemon.vault.notes.markdown import Outline, label_key
from hive_daemon.vault.notes.misreading import misreading
from hive_daemon.vault.search.links import named_like, resolve, with_alias
from hive_daemon.vault.search.query import Query, parse_query
from hive_daemon.vault.search.ranking import rank
from hive_daemon.vault.search.snippets import snippets
from hive_daemon.vault.tools import AskBriefing, ListNotes, ListResources, ReadNote, ReadResource, SearchNotes

_SEARCH_PATIENCE_S = 3
_RUNNERS_UP = 20
_TIE = 0.999
_MAX_NAMESAKES = 5
_WIKILINK = re.compile(r"!?\[\[([^#|]+)(?:#([^|]*))?(?:\|.*)?\]\]")
_WITH_HEADING = re.compile(r"([^#]*[^#/\s])#([^/\s].*)")


class ReadTools(VaultBase):
    async def vault_search(self, call: Call[SearchNotes]) -> Result:
        args = call.args
        folder = args.folder and await asyncio.to_thread(self._folder.resolve_folder, args.folder)
        tag, kind = label_key(args.tag or ""), label_key(args.type or "")
        query = Query(parse_query(args.query), folder, tag, kind)
        if not (query.terms or folder or tag or kind):
            raise HiveError("invalid", "`query` is empty. Give some words, or a `folder`, `tag` or `type`.")
        excluded = await asyncio.to_thread(self._location.exclusion.covers, f"{folder}/") if folder else False
        if excluded:
            raise HiveError("invalid", f"{folder} is left out of search. vault_list shows what it holds.")
        return await self._search(query, args.limit)

    async def vault_read(self, call: Call[ReadNote]) -> Result:
        args = call.args
        asked = await self._resolve(args.path)
        old = await self._history.content(asked, args.version) if args.version else None
        path, section = asked, args.heading
        if old is None and not os.path.lexists(self._folder.root / asked):
            path, linked_section = await self._by_other_name(args.path)
            section = section or linked_section

        def load() -> tuple[dict[str, Any], str, bool, str | None]:
            note = self._location.note(path) if old is None else Note(path, old, self._location.code_page)
            document = note.document()
            outline = Outline(document.text)
            start, end = outline.section(section) if section else (0, None)
            encoding = None if document.encoding == "utf-8" else document.encoding
            facts = {"revision": note.revision, "encoding": encoding}
            facts["warning"] = (why := misreading(document)) and f"The text may be wrong: {why}."
            facts["path"] = None if path == asked else path
            lesson = holds_lessons(path, outline)
            line = outline.line_of(start) if lesson and section else None
            heading = dict(lessons_in(outline)).get(line) if line else None
            return facts, document.text[start:end], lesson, heading

        facts, text, lesson, heading = await asyncio.to_thread(load)
        if old is None:
            facts |= await self._backlinks(path)
            facts["confidence"] = self._trackers.confidence_after_read(path) if lesson else None
            self.context.tasks.spawn(self._trackers.record_read(call.caller, path, heading, lesson=lesson))
        if args.offset is None:
            return clipped(facts, text, args.max_chars, "read on with offset={start}")
        end = args.offset + args.max_chars
        if end < len(text):
            facts |= {"omitted": len(text) - end, "next_offset": end}
        return Result(facts, text[args.offset : end])

    async def vault_list(self, call: Call[ListNotes]) -> Result:
        paths = await asyncio.to_thread(listing.list_files, self._folder, call.args.folder, call.args.glob)
        advice = "narrow with folder or glob"
        return clipped({"files": len(paths)}, "\n".join(paths), call.args.max_chars, advice)

    async def vault_resources(self, call: Call[ListResources]) -> Result:
        return Result(await asyncio.to_thread(listing.resource_page, self._folder, call.args.cursor))

    async def vault_resource(self, call: Call[ReadResource]) -> Result:
        path = await self._resolve(listing.path_in_uri(call.args.uri))
        text = await asyncio.to_thread(lambda: self._location.note(path).document().text)
        return Result({"mimeType": listing.mime_type(path)}, text)

    async def vault_briefing(self, call: Call[AskBriefing]) -> Result:
        uses = self._trackers.in_project(call.args.project if call.caller.hello.cwd else "")
        adopted = self._trackers.used_in_projects("lessons")
        await self._indexer.catch_up(INDEX_PATIENCE_S)
        sections = await self._indexer.query(briefing.sections, call.args.project, uses, adopted)
        if progress := self._indexer.progress:
            sections.append(
                Section("Notes may be missing", [f"The vault's index is being built ({progress})."])
            )
        return Result({"sections": [asdict(section) for section in sections if section.lines]})

    async def _search(self, query: Query, limit: int) -> Result:
        """By text scores from the index, with near ties broken by the trackers."""
        await self._indexer.catch_up(_SEARCH_PATIENCE_S)
        progress, count = self._indexer.progress, limit + _RUNNERS_UP
        ranking = await self._indexer.query(rank, query, count, self._frequencies)
        # When a tie reaches past the runners-up, the note that should win it may not be among them.
        tied = len(hits := ranking.hits) >= count and hits[count - 1].score > hits[limit - 1].score * _TIE
        if tied and (favourites := self._trackers.favourites()):
            among = [*(hit.path for hit in hits), *favourites]
            hits = (await self._indexer.query(rank, query, len(among), self._frequencies, among)).hits
        boosts = self._trackers.boosts(hit.path for hit in hits)
        hits = sorted(hits, key=lambda hit: -hit.score * boosts.get(hit.path, 1))[:limit]
        described = await self._indexer.query(snippets, hits, ranking)
        complete = sum(is_complete for _, is_complete in described)
        facts = {"hits": len(hits), "partial": bool(hits and not complete) or None, "indexing": progress}
        facts["with_all_words"] = complete if 0 < complete < len(hits) else None
        lines = (f"{hit.path}\t{text}" for hit, (text, _) in zip(hits, described, strict=True))
        return Result(facts, "\n".join(lines))

    async def _by_other_name(self, given: str) -> tuple[str, str | None]:
        """The note and heading meant by a path that names no file: agents try a link as it is written."""
        link = _WIKILINK.fullmatch(given) or (None if is_note(given) else _WITH_HEADING.fullmatch(given))
        path, heading = await self._resolve(link[1].strip() if link else given), link[2] if link else None
        if os.path.lexists(self._folder.root / path):
            return path, heading
        paths = [other for other in await self._ask_index(named_like, path) or () if other != path]
        if link and len(paths) == 1 and resolve("", path, paths):
            return paths[0], heading
        if not paths and len(paths := await self._ask_index(with_alias, path) or []) < 2:
            return paths[0] if paths else path, heading
        listed = " or ".join(paths[:_MAX_NAMESAKES])
        raise HiveError("not_found", f"There is no note {path}. Did you mean {listed}?")
