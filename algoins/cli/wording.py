"""The library's messages, with each Python parameter as its flag."""

_FLAGS = {
    "changes": "set",
    "n_jobs": "jobs",
    "rates": "rate",
    "scores": "score",
    "predictions": "prediction",
    "key": "for",
    "scenarios": "scenario",
    "methods": "method",
}


def in_terminal(name: str) -> str:
    """Return a parameter, which is written as in `pass_mark=`, as its flag. A key stays as it is."""
    if not name.endswith("="):
        return name
    return "--" + _FLAGS.get(name[:-1], name[:-1]).replace("_", "-")
