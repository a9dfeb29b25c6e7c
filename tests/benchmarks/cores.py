"""What a second core is worth on this machine, to processes that share no data and no scheduler.

    python -m tests.benchmarks.cores

Short rounds on one core and on two take turns, so a drift in the machine's speed hits both.
"""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

ROUNDS = 30


def matrix_products():
    matrix = np.ones((300, 300), "f4")  # small enough to stay in cache
    with threadpool_limits(1):
        for _ in range(200):
            matrix @ matrix


def plain_python():
    sum(number * number for number in range(3_000_000))


def timed(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for work in (matrix_products, plain_python):
            rounds = [
                [np.mean(list(pool.map(timed, [work] * count))) for count in (1, 2)]
                for _ in range(ROUNDS)
            ]
            alone, together = np.mean(rounds, axis=0)
            print(f"{work.__name__}: two processes do {2 * alone / together:.2f}× the work of one")
