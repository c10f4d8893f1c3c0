"""The base classes of the models, with parameters, validity, equality and help."""
