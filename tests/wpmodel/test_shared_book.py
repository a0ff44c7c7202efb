"""One book serves several threads."""

import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from esg.grid import TimeGrid
from tests.wpmodel.building import points
from wpmodel.engine.book import Book
from wpmodel.fund import Fund


def test_threads_that_share_a_book_work_each_answer_out_once():
    book, both_asking, begun = Book(Fund(points(), 30), TimeGrid(10)), Barrier(2), []

    def work():
        begun.append(True)
        time.sleep(0.02)  # which lets the other thread in, if anything does
        return book.once("a part of it", object)

    def ask(_):
        both_asking.wait()
        return book.once("the whole", work)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(ask, range(2))
    assert first is second
    assert len(begun) == 1
