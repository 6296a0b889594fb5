"""Judges rankings on the test collection CISI, ours and that of SQLite's FTS5."""

import math
import re
import sqlite3
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

DEPTH = 10


def _records(path: Path) -> dict[int, dict[str, list[str]]]:
    """Each record's fields, by their letters."""
    records: dict[int, dict[str, list[str]]] = {}
    for record in re.split(r"(?m)^\.I ", path.read_text())[1:]:
        number, *pieces = re.split(r"(?m)^\.([A-Z]) *$", record)
        records[int(number)] = defaultdict(list)
        for letter, text in zip(pieces[::2], pieces[1::2], strict=True):
            records[int(number)][letter].append(" ".join(text.split()))
    return records


@dataclass(frozen=True)
class Collection:
    documents: dict[int, dict[str, str]]
    """The title, creator and description of each."""
    questions: dict[str, set[int]]
    """Each question that has been judged, with the documents that answer it."""

    @classmethod
    def read(cls, folder: Path) -> "Collection":
        asked, questions = _records(folder / "CISI.QRY"), defaultdict(set)
        for question, document, *_ in map(str.split, (folder / "CISI.REL").read_text().splitlines()):
            questions[asked[int(question)]["W"][0]].add(int(document))
        fields = {"title": "T", "creator": "A", "description": "W"}
        documents = {
            number: {name: "; ".join(record[letter]) for name, letter in fields.items()}
            for number, record in _records(folder / "CISI.ALL").items()
        }
        return cls(documents, questions)

    def ndcg(self, rank: Callable[[str], list[int]]) -> float:
        def gain(ranked: list[int], relevant: set[int]) -> float:
            return sum(1 / math.log2(at + 2) for at, number in enumerate(ranked[:DEPTH]) if number in relevant)

        return mean(gain(rank(text), best) / gain(list(best), best) for text, best in self.questions.items())

    def ndcg_of_fts5(self) -> float:
        """With Porter's stemmer, any of a question's words, and the best of several weights for the title."""
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("create virtual table t using fts5(title, creator, description, tokenize='porter')")
            rows = [(number, *fields.values()) for number, fields in self.documents.items()]
            database.executemany("insert into t(rowid, title, creator, description) values (?, ?, ?, ?)", rows)

            def with_weight(weight: int) -> float:
                def rank(question: str) -> list[int]:
                    words = " OR ".join(f'"{word}"' for word in re.findall(r"\w+", question))
                    query = "select rowid from t where t match ? order by bm25(t, ?) limit ?"
                    return [number for (number,) in database.execute(query, (words, weight, DEPTH))]

                return self.ndcg(rank)

            return max(map(with_weight, (1, 2, 4)))
