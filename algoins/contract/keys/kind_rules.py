"""What a contract with [[errors]] must have, and what it cannot."""

from collections import Counter

from algoins.contract.keys.kinds import CLASSIFIER_KINDS
from algoins.contract.keys.schema import ContractKeys
from algoins.core import limits
from algoins.core.errors import quoted, suggestion


def check_kinds(keys: ContractKeys) -> None:
    """Check the [[errors]] entries, and raise a ValueError, which loading words as any other fault in a key."""
    model = keys.model
    holders = [keys.model, *keys.segments]
    names = [entry.name for entry in keys.errors]
    if len(names) > limits.KINDS or len(names) * len(keys.segments) > limits.KINDS_BY_SEGMENTS:
        limit = f"{limits.KINDS} kinds of error, and {limits.KINDS_BY_SEGMENTS:,} kinds × segments"
        raise ValueError(f"the limit is {limit}. Merge some.")
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ValueError(f"two [[errors]] entries are named {quoted(name)}. Give each its own name.")
    for kind in (kind for kind in CLASSIFIER_KINDS if any(getattr(each, kind) for each in (keys, *keys.segments))):
        raise ValueError(
            f"[[errors]] takes the place of [{kind}], so the two cannot be mixed. Write it as one more [[errors]] "
            "entry."
        )
    for_classifiers = {
        "a threshold": any(holder.threshold is not None for holder in holders),
        "tp, fp, tn and fn": any(holder.counts for holder in holders),
        "model.score": model.score,
        "model.positive": model.positive is not None,
        "a constraint on the threshold": model.constraints or any(segment.constraints for segment in keys.segments),
        "model.jointly": model.jointly,
        "a prevalence": any(each.prevalence is not None for each in (keys.exposure, *keys.segments)),  # type: ignore[attr-defined]
        "the averaged loss model": keys.pricing.loss_model == "averaged",
        "[review]": keys.review,
        "[[discrimination]]": keys.discrimination,
        "interpretability.human": keys.interpretability and keys.interpretability.human,
        'a warranty other than metric = "error_rate" by count': keys.warranty
        and (keys.warranty.metric, keys.warranty.basis) != ("error_rate", "count"),
    }
    for key in (key for key, used in for_classifiers.items() if used):
        raise ValueError(f"{key} is for a yes/no classifier, and has no meaning beside [[errors]]. Remove it.")
    for name in (keys.warranty.errors or []) if keys.warranty else []:
        if name not in names:
            raise ValueError(f"warranty.errors names {quoted(name)}, which [[errors]] lacks. {suggestion(name, names)}")
    _check_evidence(keys)


def _check_evidence(keys: ContractKeys) -> None:
    model = keys.model
    holders = [keys.model, *keys.segments]
    names = keys.errors
    if (model.label is None) != (model.prediction is None):
        raise ValueError("with [[errors]], `model.label` and `model.prediction` go together. Name both, or neither.")
    for holder, entries in ((model, keys.errors), *((segment, segment.errors) for segment in keys.segments)):
        seen = [entry.seen for entry in entries if entry.seen is not None]
        if len(seen) != (len(names) if holder.cases else 0):
            raise ValueError(
                "cases counts the cases checked, and seen the errors among them. Give cases with seen in every "
                "[[errors]] entry, or remove both."
            )
        if sum(seen) > (holder.cases or 0):
            raise ValueError(
                f"{sum(seen):,} errors were seen in {holder.cases:,} cases, but a case has one kind at most. Check "
                "them."
            )
    if model.judge and not any(entry.where for entry in keys.errors):
        raise ValueError(
            "`model.judge` needs people's grades to correct it. Name their column with where in [[errors]]."
        )
    for entry in keys.errors if any(holder.scores is not None for holder in holders) else []:
        if entry.has_tolerance and model.label is None:
            raise ValueError(
                f"{quoted(entry.name)} compares two columns of numbers. Name them with `model.label` and "
                "`model.prediction`."
            )
        if not (entry.where or entry.has_tolerance) and (
            model.label is None or any(error.has_tolerance for error in keys.errors)
        ):
            raise ValueError(f"{quoted(entry.name)} does not say which rows have it. Add where, over or under.")
    own = {entry.name: entry for entry in keys.errors}
    for entry in (entry for segment in keys.segments for entry in segment.errors):
        if any(getattr(entry, key) != getattr(own[entry.name], key) for key in ("where", "over", "under")):
            raise ValueError(
                f"a segment may change what {quoted(entry.name)} costs, but not its where, over or under. Remove that."
            )
