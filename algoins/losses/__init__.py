"""From a Plan to its scenarios. A scenario is one contract period."""
