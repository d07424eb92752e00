"""The names that go out with an array, in formats that have room for them."""

from cholcli.core.arrays import Array
from cholcli.core.records import record

Names = tuple[str, ...]


@record()
class Labels:
    rows: Names | None = None
    columns: Names | None = None

    def __bool__(self) -> bool:
        return bool(self.rows or self.columns)

    @classmethod
    def of_part(cls, part: str, names: Names, perm: Array) -> "Labels":
        """`names` are those of the matrix's rows."""
        permuted = tuple(names[row] for row in perm.tolist())
        match part:
            case "diag" | "perm":
                return cls(permuted, (part,))
            case "P":
                return cls(permuted, names)
            case "F":
                return cls(names, permuted)
        return cls(permuted, permuted)

    def header(self, width: int) -> Names | None:
        """Row labels get a blank corner above them, by which pandas, R and chol know them."""
        if not self.rows:
            return self.columns
        return ("", *(self.columns or numbered(width)))


def numbered(count: int) -> Names:
    return tuple(str(number) for number in range(1, count + 1))
