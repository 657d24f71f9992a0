"""The papers' numerical examples, with their own parameters, starts and stopping rules.

Each example is a function that returns its cases. Random data comes from its `seed`, and its
docstring names what the paper leaves open. Jolaoso's image example is in ``scripts/reproduce.py``.
`classic` holds well-known problems from economics, traffic and mechanics.

>>> import vi_solvers as vi
>>> (case,) = vi.examples.banach.example_4_2()
>>> case.solve().x.round(2)
array([0.17])
"""

from vi_solvers.examples import banach, ceng, classic, jolaoso, mewomo, oyewole
from vi_solvers.examples.case import Case

__all__ = ["Case", "banach", "ceng", "classic", "jolaoso", "mewomo", "oyewole"]
