from qmcest._typing import FloatArray

def sine_series(
    sizes: FloatArray, secants: FloatArray, sines: FloatArray, z: FloatArray
) -> None: ...
