"""The faults of real clients that the adapter puts right, counts, and in strict mode refuses.

Nothing outside this package knows of them. `catalog` names each one, `repairs` has those of
particular messages and formats, and `tolerances` applies them all to a request.
"""

from sbi_adapter.tolerances.catalog import Fault
from sbi_adapter.tolerances.tolerances import Tolerances

__all__ = ["Fault", "Tolerances"]
