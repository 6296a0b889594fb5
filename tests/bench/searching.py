"""Search against SQLite's FTS5: how well it ranks, and how fast it gives a page with facets."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree as ET

import harvest
import holdings
from helpers.relevance import DEPTH, Collection
from pages import in_turns
from processes import Bench, Service

# About all, a half and a twentieth of the records have these.
WORDS = ("wf4241q", "wf424fq", "wf4300q")
HITS, VALUES = 20, 12


def relevance(bench: Bench) -> None:
    if "TRILBY_SHARED" not in os.environ:
        print("Left out: it needs corpus/cisi, in the folder that TRILBY_SHARED names")
        return
    collection = Collection.read(Path(os.environ["TRILBY_SHARED"], "corpus/cisi"))
    with bench.trilby() as trilby:
        for number, fields in collection.documents.items():
            trilby.create(pid=f"cisi:{number}", **fields)
        trilby.await_quiet()

        def rank(question: str) -> list[int]:
            found = json.loads(trilby.get(f"/search?format=json&limit={DEPTH}&q={quote(question)}"))
            return [int(hit["pid"].removeprefix("cisi:")) for hit in found["hits"] + found["near_hits"]]

        ours, theirs = collection.ndcg(rank), collection.ndcg_of_fts5()
    print(f"nDCG@10 of {len(collection.questions)} questions: {ours:.3f}, and {theirs:.3f} with FTS5")
    print(f"{ours / theirs:.2f}x; the target is 1.05x")


def records(trilby: Service) -> Iterator[list[tuple[str, str]]]:
    """The elements and values of each object's Dublin Core."""
    for _, page in harvest.pages(trilby):
        for record in ET.fromstring(page).iterfind(".//{*}metadata/*"):
            yield [(element.tag.rpartition("}")[2], element.text or "") for element in record]


def fill(database: sqlite3.Connection, trilby: Service) -> None:
    """Values are numbered, and found by their object, which is the quickest layout to count them in."""
    database.executescript("""
        create virtual table words using fts5(title, description, tokenize='porter');
        create table value (id integer primary key, facet text, text text);
        create table has (object integer, value integer, primary key (object, value)) without rowid;""")
    numbers: dict[tuple[str, str], int] = {}
    for number, record in enumerate(records(trilby)):
        texts = [" ".join(text for name, text in record if (name == "title") == is_title) for is_title in (True, False)]
        database.execute("insert into words(rowid, title, description) values (?, ?, ?)", (number, *texts))
        values = {(name, text) for name, text in record if name in ("creator", "subject", "type")}
        values |= {(name, text[:3] + "0s") for name, text in record if name == "date"}
        rows = [(number, numbers.setdefault(value, len(numbers))) for value in values]
        database.executemany("insert into has values (?, ?)", rows)
    database.executemany("insert into value values (?, ?, ?)", [(at, *value) for value, at in numbers.items()])
    database.executescript("insert into words(words) values ('optimize'); analyze;")


def ask(database: sqlite3.Connection, word: str) -> tuple[int, list[tuple[str, int]]]:
    """Reads a page with snippets and the commonest values. Returns the total and the subjects."""
    page = "select title, snippet(words, 1, '<', '>', '…', 30) from words where words match ? order by rank limit ?"
    database.execute(page, (word, HITS)).fetchall()
    counts = """
        with counted as (
            select value, count(*) as n from words join has on object = words.rowid where words match ? group by value
        )
        select facet, text, n from (
            select facet, text, n, row_number() over (partition by facet order by n desc, text) as place
            from counted join value on id = value
        ) where place <= ?"""
    subjects = [(text, n) for facet, text, n in database.execute(counts, (word, VALUES)) if facet == "subject"]
    return database.execute("select count(*) from words where words match ?", (word,)).fetchone()[0], subjects


def facets(bench: Bench) -> None:
    held = holdings.of_size(bench, holdings.SMALL)
    with bench.trilby(held.data) as trilby, closing(sqlite3.connect(":memory:")) as database:
        trilby.await_quiet()
        fill(database, trilby)
        for word in WORDS:
            search = partial(trilby.get, f"/search?format=json&q={word}")
            found = json.loads(search())
            counts = found["total"], [(it["value"], it["count"]) for it in found["facets"]["subject"]]
            if counts != ask(database, word):
                raise RuntimeError(f"The counts for {word} differ: {counts} and {ask(database, word)}")
            ours, theirs = in_turns([search, partial(ask, database, word)], 11)
            print(f"A word in {counts[0]:,}: {ours:.1f} ms, and {theirs:.1f} with FTS5: {theirs / ours:.1f}x as fast")
    print("The target is 3x")
