"""The library of dynamic models, with a folder for each kind.

A model is found by the name of its file, which holds `MODEL`. A file whose name starts with `_`
holds parts that several models share.

Every model is laid out alike. The module's docstring is its block diagram. `P` lists its
parameters in the order of the DYR record, under the diagram's symbols, and `X` lists its states.
The functions take the parameters `p`, the states `x`, their derivatives `dx`, and the `unit`
through which the models of one generator or load exchange signals. Values are per unit on the
unit's own base, and times are in seconds.
"""
