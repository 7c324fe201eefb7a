"""Run every benchmark, or those named: python -m benchmarks premiums simulation"""

import importlib
import sys

NAMES = (
    "commands",
    "simulation",
    "startup",
    "pricer",
    "years",
    "drift",
    "sites",
    "costs",
    "sampling",
    "models",
    "towers",
    "monitoring",
    "policy",
    "kinds",
    "deal",
    "workbench",
    "reading",
    "thresholds",
    "decisions",
    "wcgan",
    "explain",
    "book",
    "fair",
    "scaling",
    "premiums",
    "stress",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
