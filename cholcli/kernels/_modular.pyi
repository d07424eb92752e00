from cholcli.kernels.types import Array

def modular_rank(n: int, parts: list[Array]) -> int:
    """Return the rank, modulo a prime of 31 bits, of the exact sum of finite n × n arrays."""
