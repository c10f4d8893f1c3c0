"""What every package needs.

Input is read in ``_inputs``, ``_positions``, ``_rasters``, ``_longitudes`` and
``_seeds``. Resources are shared out by ``_memory``, ``_threads`` and ``_executor``.
``_forwarding`` offers GSTools' names, and ``_pickles`` those of earlier releases.
"""
