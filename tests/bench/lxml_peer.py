"""Parses a folder of ALTO with lxml and indexes its text in SQLite FTS5. Prints the seconds that this took."""

import sqlite3
import sys
import time
from pathlib import Path

from lxml import etree


def main(folder: str, database: str) -> None:
    started = time.perf_counter()
    with sqlite3.connect(database) as index:
        index.execute("CREATE VIRTUAL TABLE pages USING fts5(name, text)")
        for path in sorted(Path(folder).glob("*.xml")):
            words = (word.get("CONTENT", "") for word in etree.parse(path).iter("{*}String"))
            index.execute("INSERT INTO pages VALUES (?, ?)", (path.name, " ".join(words)))
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
