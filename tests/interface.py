"""Everything that a user's program can rely on, a line for each. test_interface.py holds it to the record."""

import inspect
import re
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

from pydantic import BaseModel
from sklearn.base import BaseEstimator
from typer.main import get_command

import algoins
from algoins import fair
from algoins.cli import app
from algoins.contract.keys.schema import ContractKeys
from algoins.fair.tariff import TariffKeys
from tests.samples import CONTRACT_TOML, binormal, history

ROOT = Path(__file__).parents[1]
FULL_CONTRACT = (
    CONTRACT_TOML.replace("10_000", "1000").replace("threshold = 0.5", "threshold = 0.5\ndrift = 0.1")
    + """
[interpretability]
theta = 0.5
human_cost = 2e7
[warranty]
metric = "miss_rate"
guaranteed = 0.01
[[segments]]
name = "young"
where = { band = "young" }
decisions = 40
[[segments]]
name = "others"
decisions = 60
[[experience]]
decisions = 20
claims = 5
[[events]]
rate = 0.1
severity = { law = "fixed", amount = 1000 }
[[discrimination]]
group = "band"
favourable = "negative"
claim_probability = 0.1
severity = { law = "fixed", amount = 1000 }
"""
)
JUDGED = """\
model = { scores = "judged.csv", judge = "verdict" }
exposure = { decisions = 100 }
pricing = { scenarios = 500 }
errors = [{ name = "Wrong", where = { human = "wrong" }, severity = { law = "fixed", amount = 1 } }]
"""
TARIFF = """\
data = "policies.csv"
protected = ["gender"]
features = ["age", "power", "region"]
exposure = "years"
claims = "claims"
"""
#: In this order, as some read what others wrote. Between them they fill every optional part of the JSON.
RUNS = [
    "demo",
    "init",
    "evaluate scores.csv",
    "evaluate scores.csv --threshold 0.5",
    "claims losses.csv",
    "quote full.toml --offered 1e7 --out saved.json",
    "quote saved.json",
    "optimize losses.csv",
    "thresholds banded.toml",
    "evidence contract.toml",
    "explain contract.toml",
    "models contract.toml --score score --score amount --max-rise 5%",
    "sweep contract.toml --vary terms.deductible=0",
    "backtest contract.toml --validation 100 --trials 2",
    "quote dated.toml",
    "quote judged.toml",
    "quote deal.toml",
    "quote deal.toml --audience client",
    "thresholds deal.toml",
    "solve contract.toml --for terms.share --gross-premium 1m",
    "evidence judged.toml",
    "evaluate judged.csv",
    "backtest dated.toml --out-of-time",
    "monitor contract.toml dated.csv",
    "endorse deal.toml --on 2027-06-01 --set layers.0.share=0.5",
    "settle full.toml scores.csv --claims claims.csv",
    "compare contract.toml dated.toml",
    "shift contract.toml --by band --data scores.csv --epochs 1",
    "book contract.toml contract.toml absent.toml --candidate contract.toml --capital 1m --set model.family=A "
    "--scenario A=2",
    "fair fit tariff.toml --out tariff.model",
    "fair price tariff.model policies.csv",
    "fair compare tariff.toml --method unaware --fairness disparate_impact=0.1",
    "fair audit policies.csv --price true_price --protected gender --loss cost",
    "fair privatize policies.csv --column gender --keep 0.9 --seed 0 --out noisy.csv",
    "fair export tariff.toml --id id --out sent --set method=privatized --encoder kept.encoder",
    "fair encode kept.encoder policies.csv --id id --out encoded.csv",
    "fair trusted sent/tariff.toml noisy.csv --id id --out prices.csv --model kept.model",
]
#: Objects whose keys are the user's own names, or a contract's, which has lines of its own.
_OPEN = {
    "changes",
    "conditions",
    "cover",
    "contract",
    "defaults",
    "differences",
    "distances",
    "premiums",
    "quantiles",
    "pricing",
    "quote",
    "rates",
    "values",
}


def write_inputs(folder):
    small = CONTRACT_TOML.replace("10_000", "1000")
    segments = FULL_CONTRACT[FULL_CONTRACT.index("[[segments]]") : FULL_CONTRACT.index("[[experience]]")]
    texts = {"contract": small, "banded": small + segments, "full": FULL_CONTRACT, "tariff": TARIFF}
    texts["dated"] = small.replace('"scores.csv"', '"dated.csv"\ndate = "date"')
    history([0.1] * 4, cases=200).to_csv(folder / "dated.csv", index=False)
    (folder / "judged.csv").write_text("human,verdict\n" + "wrong,fail\nright,pass\n,fail\n,pass\n" * 5)
    texts["judged"] = JUDGED
    review = "review = { lower = 0, upper = 1, sensitivity = 1, specificity = 1 }\n"
    texts["deal"] = review + 'options = [{ name = "Half", set = { "layers.0.share" = 0.5 } }]\n' + small
    texts["deal"] = texts["deal"].replace(
        "[exposure]", "[[layers]]\n[written]\npremium = 1e6\n[exposure]\nstart = 2027-01-01"
    )
    (folder / "claims.csv").write_text("kind,amount,segment\nmiss,5,young\n")
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
    binormal(400).to_csv(folder / "scores.csv", index=False)
    binormal(50)[["amount"]].to_csv(folder / "losses.csv", index=False)
    fair.motor_portfolio(1000).to_csv(folder / "policies.csv", index_label="id")


def json_keys(document, prefix):
    if isinstance(document, list):
        for item in document:
            yield from json_keys(item, prefix)
    elif isinstance(document, dict):
        for key, value in document.items():
            yield prefix + key
            if key not in _OPEN and not (prefix + key).endswith(("judge.errors", "reviews.reviews", "layers.steps")):
                yield from json_keys(value, f"{prefix}{key}.")


def commands(group=None, prefix=""):
    for name, command in (group or get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def flags():
    for name, command in commands():
        yield f"command {name}"
        for parameter in command.params:
            yield f"command {name} {parameter.opts[0] if parameter.opts[0].startswith('-') else parameter.metavar}"


def section_keys(annotation, prefix=""):
    """Each key of a settings file by its dotted name, with its field."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name, field
            yield from section_keys(field.annotation, f"{prefix}{name}.")
    for argument in typing.get_args(annotation):
        yield from section_keys(argument, prefix)


def words(annotation):
    """The words that a key may take."""
    if typing.get_origin(annotation) is typing.Literal:
        return [word for word in typing.get_args(annotation) if isinstance(word, str)]
    return [word for argument in typing.get_args(annotation) for word in words(argument)]


def file_keys():
    for kind, root in (("contract", ContractKeys), ("tariff", TariffKeys)):
        for key, field in section_keys(root):
            yield f"{kind} {key}"
            yield from (f"{kind} {key} = {word}" for word in words(field.annotation))


def is_section(value):
    """A part of a contract, whose keys docs/contract.md explains."""
    return inspect.isclass(value) and issubclass(value, BaseModel) and "Examples:" not in value.__doc__


def python_names():
    for package in (algoins, fair):
        for name in package.__all__:
            value, path = getattr(package, name), f"python {package.__name__}.{name}"
            yield path
            if inspect.isfunction(value):
                yield from _parameters(value, path)
            elif inspect.isclass(value) and not issubclass(value, Exception):
                yield from _members(value, path)


def _members(kind, path):
    if is_dataclass(kind) and not issubclass(kind, BaseEstimator):  # a result, which users read and do not build
        yield from (f"{path}.{field.name}" for field in fields(kind) if field.name not in _INNER)
    elif not issubclass(kind, BaseModel) and not inspect.isabstract(kind):
        yield from _parameters(kind, path)
    for owner in (owner for owner in kind.__mro__ if owner.__module__.startswith("algoins")):
        for name in METHODS.intersection(vars(owner)):
            yield f"{path}.{name}"
            if callable(member := getattr(kind, name)):
                yield from _parameters(member, f"{path}.{name}")


def _parameters(function, path):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, parameter in enumerate(parameters):
        yield f"{path}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD and (position < 2 or parameter.default is parameter.empty):
            yield f"{path}({position}: {parameter.name})"


def in_manual(lines):
    """The lines whose every name the manual shows as code."""
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "\n".join(
        page.read_text() for page in pages if page.stem not in ("architecture", "contributing", "reference")
    )
    shown = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`[^`\n]+`", text))))
    names = {line: re.findall(r"[a-zA-Z_]\w*", line.partition(" ")[2]) for line in lines}
    return [line for line in lines if not line.startswith(("python", "json")) or shown.issuperset(names[line])]


#: The methods and properties that the manual offers. Others are the classes' own business.
METHODS = {
    *("at", "auc", "cases", "positives", "prevalence", "sensitivity", "specificity", "table", "total", "to_dict"),
    *("quote", "from_file", "from_dict", "with_changes", "of", "replace", "defaults"),
    *("fit", "predict", "decision_function", "transform", "predict_all", "predict_groups", "relativities"),
    *("sample", "save", "load", "extrapolations"),
    *("from_estimator", "summary", "to_frame", "plot", "tables", "charts"),
}
_INNER = {
    "basis",
    "by_layer",
    "by_line",
    "exceedance",
    "extremes",
    "goal",
    "inputs",
    "keys",
    "plan",
    "problem",
    "sample",
    "schema",
}
