"""The base classes of the models, with parameters, validity and equality."""
