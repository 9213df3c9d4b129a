from qmcest._typing import FloatArray, WordArray

def fill_halton(
    bases: WordArray,
    multipliers: WordArray,
    randomize: str | None,
    key: int,
    start: int,
    out: FloatArray,
) -> None: ...
