"""The library's messages, with each Python parameter as its flag."""

from collections.abc import Container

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


#: A command that has no flag for one of these takes it from the contract's [model].
_IN_MODEL = ("label", "score", "prediction", "positive")


def in_terminal(name: str, offered: Container[str] = _IN_MODEL) -> str:
    """Return a parameter, which is written as in `pass_mark=`, as its flag. A key stays as it is.

    `offered` are the options of the command at hand.
    """
    if not name.endswith("="):
        return name
    flag = _FLAGS.get(name[:-1], name[:-1])
    if flag in _IN_MODEL and flag not in offered:
        return f"model.{flag}"
    return "--" + flag.replace("_", "-")
