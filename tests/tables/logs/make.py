"""How the Inspect logs were made, with inspect-ai 0.3.298 and its mock model. Run `python make.py` in this folder.

`python make.py tidy` only takes this machine's paths out of promptfoo.json, and its white space.
"""

import json
import re
import sys
import tempfile
from pathlib import Path

from inspect_ai import Task, eval
from inspect_ai.dataset import Sample
from inspect_ai.log import write_eval_log
from inspect_ai.model import ModelOutput, ModelUsage, get_model
from inspect_ai.scorer import Score, accuracy, match, scorer
from inspect_ai.solver import generate

#: Each question's answer in the first epoch, and in the second. The right one is always 4.
ANSWERS = {
    "right": ("4", "4"),
    "wrong": ("5", "5"),
    "unsteady": ("4", "5"),
    "curt": ("just 4", "just 4"),
    "crashes": ("4", None),
    "unclear": ("maybe 4", "4"),
}


def mock():
    answers = {question: iter(each) for question, each in ANSWERS.items()}

    def reply(messages, *_):
        if (answer := next(answers[messages[-1].text])) is None:
            raise RuntimeError("the model is down")
        return ModelOutput.from_content("mockllm", answer).model_copy(update={"usage": ModelUsage()})

    return get_model("mockllm/model", custom_outputs=reply)


@scorer(metrics=[accuracy()])
def tone():
    async def score(state, target):
        answer = state.output.completion
        return Score.unscored() if "maybe" in answer else Score(value="P" if "just" in answer else "C")

    return score


def run(name, **options):
    samples = [
        Sample(id=question, input=question, target="4", metadata={"topic": "ab"[number % 2], "tags": ["x"]})
        for number, question in enumerate(ANSWERS)
    ]
    task = Task(samples, solver=generate(), scorer=[match(), tone()], name="sums")
    with tempfile.TemporaryDirectory() as folder:
        (log,) = eval(task, mock(), log_dir=folder, max_samples=1, display="none", **options)
        log.eval.revision, log.eval.model_args = None, {}
        for error in filter(None, [log.error, *(sample.error for sample in log.samples)]):
            error.traceback = error.traceback_ansi = ""  # which names this machine's folders
        for sample in log.samples:
            sample.events, sample.attachments = [], {}  # most of a log's size
        write_eval_log(log, name)


def tidy(path):
    document = json.loads(path.read_text())
    document.get("config", {}).pop("outputPath", None)
    text = json.dumps(document, separators=(",", ":"))
    path.write_text(re.sub(r'\\n +at (?:(?!\\n)[^"])*', "", text) + "\n")


if __name__ == "__main__":
    if sys.argv[1:] != ["tidy"]:
        run("inspect.eval", epochs=2, fail_on_error=False)
        run("inspect.json", epochs=2, fail_on_error=False)
        run("stopped.eval", epochs=2, fail_on_error=True)
        tidy(Path("inspect.json"))
    tidy(Path("promptfoo.json"))
