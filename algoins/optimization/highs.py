"""What both engines share in calling HiGHS."""

import threading

#: Pyomo redirects the process's output while HiGHS runs, and threads that do so at once hang.
LOCK = threading.RLock()

#: A gap of 10⁻⁷, HiGHS's default, can leave a premium 2% off.
TOLERANCES: dict[str, float | str] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
