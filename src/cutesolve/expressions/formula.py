"""The small graph that all members of one type share, and its translation to register bytecode."""

from abc import ABC, abstractmethod

from cutesolve.expressions import operations as op

Node = tuple[int, ...]  # an operation and its operands
Instruction = tuple[int, int, int, int, int]
LEAVES = (op.INPUT, op.PARAMETER, op.CONSTANT)
_LARGEST_MULTIPLIED_POWER = 64


class Recorder(ABC):
    """Folds constants, and leaves to a subclass what becomes of any other operation."""

    @abstractmethod
    def constant(self, value: float) -> int: ...

    @abstractmethod
    def known(self, place: int) -> float | None:
        """The value at `place`, if it is a constant."""

    @abstractmethod
    def record(self, operation: int, a: int, b: int) -> int: ...

    def apply(self, operation: int, a: int, b: int | None = None) -> int:
        b = a if b is None else b
        left, right = self.known(a), self.known(b)
        if left is not None and right is not None:
            return self.constant(op.calculate(operation, left, right))
        return self.record(operation, a, b)

    def power(self, base: int, exponent: int) -> int:
        count = self.known(exponent)
        if count is None or not count.is_integer() or abs(count) > _LARGEST_MULTIPLIED_POWER:
            return self.apply(op.POWER, base, exponent)
        if count == 0:
            return self.constant(1.0)
        result = base
        for bit in f"{int(abs(count)):b}"[1:]:
            result = self.apply(op.MULTIPLY, result, result)
            if bit == "1":
                result = self.apply(op.MULTIPLY, result, base)
        return result if count > 0 else self.apply(op.DIVIDE, self.constant(1.0), result)


class Formula(Recorder):
    """Equal subexpressions share a node, and a node comes after its operands."""

    def __init__(self, numbers: dict[str, int]) -> None:
        """`numbers` gives each constant, in hexadecimal, its place; formulas may share it."""
        self.numbers = numbers
        self.nodes: list[Node] = []
        self._places: dict[Node, int] = {}
        self._constants: dict[int, float] = {}

    def node(self, *node: int) -> int:
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
        return self._places[node]

    def constant(self, value: float) -> int:
        place = self.node(op.CONSTANT, self.numbers.setdefault(value.hex(), len(self.numbers)))
        self._constants[place] = value
        return place

    def known(self, place: int) -> float | None:
        return self._constants.get(place)

    def record(self, operation: int, a: int, b: int) -> int:
        if operation in (op.MULTIPLY, op.CHAIN, op.DIVIDE) and self.known(b) == 1:
            return a
        if operation in (op.MULTIPLY, op.CHAIN) and self.known(a) == 1:
            return b
        return self.node(operation, a, b)

    def select(self, condition: int, if_true: int, if_false: int) -> int:
        known = self.known(condition)
        if known is not None or if_true == if_false:
            return if_true if known else if_false
        return self.node(op.SELECT, condition, if_true, if_false)

    def ancestors(self, outputs: list[int]) -> list[int]:
        """The nodes that `outputs` depend on, themselves included, in order."""
        needed, waiting = set(outputs), list(outputs)
        while waiting:
            operation, *operands = self.nodes[waiting.pop()]
            if operation not in LEAVES:
                waiting += set(operands) - needed
                needed.update(operands)
        return sorted(needed)

    def bytecode(self, outputs: list[int]) -> tuple[list[Instruction], int]:
        """The instructions that write `outputs`, and how many registers they use."""
        order = self.ancestors(outputs)
        last_use = {place: place for place in order}
        for place in order:
            if self.nodes[place][0] not in LEAVES:
                last_use.update(dict.fromkeys(self.nodes[place][1:], place))
        columns: dict[int, list[int]] = {}
        for column, place in enumerate(outputs):
            columns.setdefault(place, []).append(column)
        code: list[Instruction] = []
        registers: dict[int, int] = {}
        free: list[int] = []
        count = 0
        for place in order:
            operation, *operands = self.nodes[place]
            # The result never shares an operand's register, which keeps the loops vectorized.
            result = registers[place] = free.pop() if free else count
            count = max(count, result + 1)
            sources = [] if operation in LEAVES else operands
            a, b, c = [*([registers[source] for source in sources] or operands), 0, 0][:3]
            code.append((operation, result, a, b, c))
            code += [(op.OUTPUT, column, result, 0, 0) for column in columns.get(place, ())]
            free += [registers[done] for done in {place, *sources} if last_use[done] == place]
        return code, count
