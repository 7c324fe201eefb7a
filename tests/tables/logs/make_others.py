"""How the other tools' logs were made, each by the tool itself on a stub model with no network.

Run `python make_others.py TOOL` in this folder, where that tool is installed. Of ten sums, the stub gets three wrong.
"""

import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SUMS = [(f"{number} + {number}", str(2 * number)) for number in range(1, 11)]


def stub(question):
    number = int(re.search(r"(\d+) \+", question)[1])
    return str(2 * number + (number % 3 == 0))


def kept(source, name):
    """Copy a log, without the folder that it was made in."""
    (HERE / name).write_text(Path(source).read_text().replace(str(Path.cwd()), ".").replace(str(HERE), "."))


def deepeval():
    """deepeval 4.3.1"""
    os.environ |= {"DEEPEVAL_TELEMETRY_OPT_OUT": "1", "DEEPEVAL_RESULTS_FOLDER": "results"}
    from deepeval import evaluate
    from deepeval.evaluate import AsyncConfig
    from deepeval.metrics import ExactMatchMetric, PatternMatchMetric
    from deepeval.test_case import LLMTestCase

    cases = [LLMTestCase(input=asked, actual_output=stub(asked), expected_output=right) for asked, right in SUMS]
    metrics = [ExactMatchMetric(), PatternMatchMetric(r"\d+"), PatternMatchMetric(r"(?!20).*")]
    evaluate(cases, metrics, async_config=AsyncConfig(run_async=False))
    kept(next(Path("results").glob("*.json")), "deepeval.json")


def ragas():
    """ragas 0.4.3"""
    os.environ["RAGAS_DO_NOT_TRACK"] = "true"
    from ragas import EvaluationDataset, evaluate
    from ragas.metrics import ExactMatch

    rows = [{"user_input": asked, "response": stub(asked), "reference": right} for asked, right in SUMS]
    evaluate(EvaluationDataset.from_list(rows), [ExactMatch()]).to_pandas().to_csv(HERE / "ragas.csv")


def langsmith():
    """langsmith 0.18.5"""
    from datetime import datetime
    from unittest.mock import MagicMock
    from uuid import UUID

    from langsmith import Client, evaluate, schemas

    examples = [
        schemas.Example(
            id=UUID(int=number + 1),
            dataset_id=UUID(int=0),
            created_at=datetime(2026, 1, 1),
            inputs={"question": asked},
            outputs={"answer": right},
        )
        for number, (asked, right) in enumerate(SUMS)
    ]

    def target(inputs):
        if inputs["question"] == "1 + 1":
            raise TimeoutError
        return {"answer": stub(inputs["question"])}

    def correctness(outputs, reference_outputs):
        return outputs.get("answer") == reference_outputs["answer"]

    client = MagicMock()
    client._select_eval_results = lambda *given, **named: Client._select_eval_results(client, *given, **named)
    options = {"num_repetitions": 2, "upload_results": False, "client": client}
    frame = evaluate(target, examples, [correctness], **options).to_pandas()
    frame.assign(error=frame.error.str.partition("\n")[0]).to_csv(HERE / "langsmith.csv")


def lm_eval():
    """lm-eval 0.4.13"""
    os.environ |= {"HF_HUB_OFFLINE": "1", "HF_HOME": "cache"}
    import lm_eval
    from lm_eval.api.model import LM
    from lm_eval.loggers import EvaluationTracker

    class Stub(LM):
        loglikelihood = loglikelihood_rolling = None

        def generate_until(self, requests, **_):
            return [stub(request.args[0]) for request in requests]

    Path("sums.json").write_text(json.dumps([{"question": asked, "answer": right} for asked, right in SUMS]))
    task = {"task": "sums", "dataset_path": "json", "dataset_kwargs": {"data_files": {"test": "sums.json"}}}
    task |= {"test_split": "test", "output_type": "generate_until", "metric_list": [{"metric": "exact_match"}]}
    tracker = EvaluationTracker("out")
    task |= {"doc_to_text": "question", "doc_to_target": "answer"}
    results = lm_eval.simple_evaluate(Stub(), tasks=[task], evaluation_tracker=tracker)
    samples = results.pop("samples")
    tracker.general_config_tracker.model_name_sanitized = "stub"
    tracker.save_results_aggregated(results, samples)
    tracker.save_results_samples("sums", samples["sums"])
    kept(next(Path("out").rglob("samples*.jsonl")), "lm_eval.jsonl")


def evals():
    """evals 3.0.1"""
    os.environ |= {"OPENAI_API_KEY": "none", "EVALS_SEQUENTIAL": "1"}
    from evals.api import DummyCompletionResult
    from evals.base import RunSpec
    from evals.elsuite.basic.match import Match
    from evals.record import LocalRecorder, record_sampling

    def complete(prompt, **_):
        result = DummyCompletionResult()
        result.get_completions = lambda: [stub(prompt)]
        record_sampling(prompt=prompt, sampled=result.get_completions())
        return result

    Path("sums.jsonl").write_text("\n".join(json.dumps({"input": asked, "ideal": right}) for asked, right in SUMS))
    recorder = LocalRecorder("record.jsonl", RunSpec(["stub"], "sums.dev.v0", "sums", "dev", {}, ""))
    test = Match([complete], "sums.jsonl", eval_registry_path=Path(), name="sums.dev.v0")
    report = test.run(recorder)
    recorder.record_final_report(report)
    recorder.flush_events()
    kept("record.jsonl", "openai_evals.jsonl")


if __name__ == "__main__":
    os.chdir(folder := tempfile.mkdtemp())
    globals()[sys.argv[1]]()
    shutil.rmtree(folder)
