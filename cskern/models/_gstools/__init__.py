"""What cskern can tell about any GSTools model: a standard one, ours or a user's.

``_known_models`` has one record for each of GSTools' classes, and takes its formulas
from ``_closed_forms`` and ``_safe_formulas``. The other modules answer a question for
every model, from its record or else from its values: ``_support``, ``_derivatives``,
``_special_cases``, ``_sampled_kernel``, ``_model_profile``, ``_compiled_terms`` and
``_unit_correlation``. ``_shape_key`` tells whether an earlier answer still holds.
``_private_api`` holds what we use of GSTools beyond its documented interface.
"""
