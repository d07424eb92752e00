from cholcli.kernels.types import Array

def prices(
    starts: Array, columns: Array, costs: Array, most_work: int
) -> tuple[Array, Array] | None: ...
