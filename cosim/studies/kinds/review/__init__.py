"""The review of a scheme, over contingencies and operating points, by the questions of PRC-012.

`stages` makes the jobs, and `trials` runs each. `evidence` reads their rows, `findings` concludes
from those, and `answer` and `report` tell of it.
"""

from cosim.studies.kinds.review.answer import answer, draw
from cosim.studies.kinds.review.report import sections
from cosim.studies.kinds.review.stages import review

__all__ = ["answer", "draw", "review", "sections"]
