"""Standard test integrands with known values."""
