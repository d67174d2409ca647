from .harness.case import Case as Case
from .harness.case import Problem as Problem
from .harness.case import case as case
