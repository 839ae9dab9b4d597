"""Reading header fields by name, so that an error says which one was wrong."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from .errors import ParseError

_LARGEST_CODE = 2**32 - 2
_SIGNED_RANGE = 2**31 - 1
_MOST_LENGTHS, _MOST_RESULTS = 20, 64
_WINDOW_BYTES = 32
MOST_LISTED = 4096
"""Of the entries of one array, such as the bytes of user data."""

Result = TypeVar("Result")


class Memory(Generic[Result]):
    """What some runs of bits were found to mean. Threads may share it."""

    def __init__(self) -> None:
        self.by_length: tuple[tuple[int, dict[int, Result]], ...] = ()

    def add(self, length: int, bits: int, result: Result) -> None:
        results = dict(self.by_length).get(length)
        if results is None:
            results = {}
            self.by_length = (*self.by_length[1 - _MOST_LENGTHS :], (length, results))
        if len(results) >= _MOST_RESULTS:
            results.clear()
        results[bits] = result


class FieldReader:
    """Reads the descriptors of H.264 clause 7.2, and checks each value's range.

    It keeps the next bits in one integer, which is quick enough for the headers that every slice has.
    """

    def __init__(self, data: bytes, structure: str) -> None:
        self._data = data
        self._structure = structure
        window = data[:_WINDOW_BYTES]
        self._taken = len(window)
        self._left = 8 * self._taken  # how many bits `_bits` holds
        self._bits = int.from_bytes(window)

    @property
    def position(self) -> int:
        """How many bits have been read."""
        return 8 * self._taken - self._left

    @property
    def bytes_left(self) -> int:
        return len(self._data) - self._taken + self._left // 8

    def error(self, problem: str) -> ParseError:
        """An error that names the structure being read, and the last bit that was."""
        return ParseError(f"{self._structure}: {problem}", max(self.position - 1, 0))

    def flag(self, name: str) -> bool:
        return bool(self.u(name, 1))

    def u(self, name: str, bits: int, high: int = _LARGEST_CODE + 1) -> int:
        """An unsigned number of `bits` bits."""
        while bits > self._left:
            self._refill(name)
        self._left = left = self._left - bits
        value = self._bits >> left
        self._bits -= value << left
        return value if value <= high else self._checked(name, value, 0, high)

    def ue(self, name: str, high: int = _LARGEST_CODE) -> int:
        """An unsigned Exp-Golomb code."""
        value = self._code(name)
        return value if value <= high else self._checked(name, value, 0, high)

    def se(self, name: str, low: int = -_SIGNED_RANGE, high: int = _SIGNED_RANGE) -> int:
        """A signed Exp-Golomb code."""
        code = self._code(name)
        return self._checked(name, (code + 1) >> 1 if code & 1 else -(code >> 1), low, high)

    def i(self, name: str, bits: int) -> int:
        """A number of `bits` bits in two's complement."""
        value = FieldReader.u(self, name, bits)
        return value - (value >> (bits - 1) << bits)

    def array(self, name: str, count: int, size: int = 1, first: int = 0) -> bytes:
        """So many numbers of `size` bytes each, from a byte's start. Their indices start at `first`."""
        start = self._taken - (self._left >> 3)
        end = start + count * size
        if end > len(self._data):
            raise self.error(f"ends before {name}")
        if end < len(self._data):  # the next byte is mostly all that precedes another array
            self._taken, self._left, self._bits = end + 1, 8, self._data[end]
        else:
            self._taken, self._left, self._bits = end, 0, 0
        return self._data[start:end]

    def has_more(self) -> bool:
        """more_rbsp_data(): whether anything stands before the stop bit."""
        return self.position < payload_bits(self._data)

    def has_only_zeros(self) -> bool:
        return not self._bits and not self._data[self._taken :].strip(b"\0")

    def is_at_stop_bit(self) -> bool:
        return self.position == payload_bits(self._data)

    def recalled(self, memory: Memory[Result], parse: Callable[..., Result], *arguments: object) -> Result:
        """What `parse(self, *arguments)` gives. It is not called if the next bits are some that it has read before."""
        bits, left = self._bits, self._left
        for length, results in memory.by_length:
            if length <= left and (result := results.get(bits >> (left - length))) is not None:
                self._left = left = left - length
                self._bits = bits & ((1 << left) - 1)
                return result
        start = self.position
        result = parse(self, *arguments)
        if (length := self.position - start) <= left:
            memory.add(length, bits >> (left - length), result)
        return result

    def _checked(self, name: str, value: int, low: int, high: int) -> int:
        if not low <= value <= high:
            shown = value if value.bit_length() <= 64 else "huge"
            raise self.error(f"{name} is {shown}, outside {low}..{high}")
        return value

    def _code(self, name: str) -> int:
        while not self._bits:
            self._refill(name)
        length = 2 * (self._left - self._bits.bit_length()) + 1
        return FieldReader.u(self, name, length, 1 << length) - 1

    def _refill(self, name: str) -> None:
        """Takes as much again as is unread, so that neither a long header nor a long code takes quadratic time."""
        more = self._data[self._taken : self._taken + max(self._left // 8, _WINDOW_BYTES)]
        if not more:
            raise self.error(f"ends before {name}")
        self._taken += len(more)
        self._left += 8 * len(more)
        self._bits = self._bits << 8 * len(more) | int.from_bytes(more)


class Element(NamedTuple):
    """A syntax element, with its name and value as the standard has them."""

    bit: int
    """Where it starts, from the start of its unit and without emulation prevention."""
    name: str
    value: int


class TracingReader(FieldReader):
    """Also lists what it reads, which is why the decoder's own reader need not.

    Attributes:
        elements: With the one that was out of range, if any was. `data` starts at bit `first_bit` of their unit.
        problem: The first error, even if the parser bore with it.
    """

    def __init__(self, data: bytes, structure: str, first_bit: int = 0) -> None:
        super().__init__(data, structure)
        self.elements: list[Element] = []
        self.problem: ParseError | None = None
        self._first_bit = self._start = first_bit

    def error(self, problem: str) -> ParseError:
        error = super().error(problem)
        self.problem = self.problem or error
        return error

    def u(self, name: str, bits: int, high: int = _LARGEST_CODE + 1) -> int:
        return self._checked(name, super().u(name, bits, 1 << bits), 0, high)

    def ue(self, name: str, high: int = _LARGEST_CODE) -> int:
        return self._checked(name, self._code(name), 0, high)

    def i(self, name: str, bits: int) -> int:
        return self._checked(name, super().i(name, bits), -(1 << bits), 1 << bits)

    def array(self, name: str, count: int, size: int = 1, first: int = 0) -> bytes:
        data = super().array(name, count, size)
        for index in range(min(count, MOST_LISTED)):
            value = int.from_bytes(data[index * size : (index + 1) * size])
            self.elements.append(Element(self._start + 8 * size * index, f"{name}[{first + index}]", value))
        self._start = self._first_bit + self.position
        return data

    def recalled(self, memory: Memory[Result], parse: Callable[..., Result], *arguments: object) -> Result:
        return parse(self, *arguments)

    def _checked(self, name: str, value: int, low: int, high: int) -> int:
        if value.bit_length() <= 64:
            self.elements.append(Element(self._start, name, value))
        self._start = self._first_bit + self.position
        return super()._checked(name, value, low, high)


def payload_bits(data: bytes) -> int:
    """How many bits stand before the last set bit, which is an RBSP's stop bit."""
    data = data.rstrip(b"\0")
    return 8 * len(data) - (data[-1] & -data[-1]).bit_length() if data else 0
