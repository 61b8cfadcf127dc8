"""What one request may ask for, and the refusal past that. docs/service.md lists these."""

from typing import NamedTuple

from .._axes.arguments import MAX_DEGREE

JSON_BYTES = 32 * 2**20
NPY_BYTES = 256 * 2**20
HEAD_BYTES = 4 * 2**20
NESTING = 8
DEGREE = MAX_DEGREE
CURVE_SAMPLES = 100_000
# Rows that differ in length are held at the length of the longest.
PADDED_VALUES = 2**24
ORDER = 2**40
DERIVATIVE = 32
POINTS = 1_000_000
# Points times samples: the size of the matrix that takes samples to values.
MATRIX_VALUES = 2**24
JSON_VALUES = 2**22
NPY_VALUES = 2**25
# The bodies and answers of all requests in progress.
QUEUE_BYTES = 2**30
BODY_SECONDS = 60
# Work is counted in the operations of a matrix product, of which a core does some 1e10 a second.
QUICK_OPERATIONS, OPERATIONS, QUEUE_OPERATIONS = 3 * 10**8, 5 * 10**12, 2 * 10**13
# No single step takes this long, so work that has not stopped by then never will.
STUCK_SECONDS = 120


class Settings(NamedTuple):
    joining: bool
    max_queue: int
    timeout: float
    log_requests: bool


class Refusal(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self.status, self.detail = status, detail


def require(size: float, limit: int, name: str, status: int = 422) -> None:
    if size > limit:
        raise Refusal(status, f"the {name} is {size}, over the limit of {limit}")
