from qmcest._typing import FloatArray, WordArray

def fill_extensible(
    vector: WordArray, shift: WordArray, start: int, centred: bool, out: FloatArray
) -> None: ...
def fill_fixed(
    vector: WordArray, modulus: int, start: int, out: FloatArray
) -> None: ...
