"""The estimators. Import them from :mod:`qmcest` itself."""
