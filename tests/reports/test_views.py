"""Every result as a line, a Series, DataFrames and plots."""

import re

import pandas as pd
import pytest
from matplotlib.figure import Figure

import algoins as ai
from algoins import reports
from algoins.core.plain import leaves
from algoins.core.results import Result
from algoins.reports import report_of
from tests.results import RESULTS, by_region, card

#: The columns that hold words. All others must hold numbers.
WORDS = {"step", "item", "rate", "loss", "kind", "segment", "key", "value", "source", "layer", "reinstatements", "name"}
WORDS |= {"choice", "challenger", "period", "file", "family", "warnings", "cover", "changes", "whole_term", "group"}
WORDS |= {"measure", "feature", "method", "attribute", "rule", "cases_where", "slice", "line", "stand_in", "interval"}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result(name):
    result = RESULTS[name]()
    assert len(repr(result)) < 160
    assert "\n" not in str(result)
    headers = [str(name) for block in report_of(result).blocks for name in getattr(block, "header", ())]
    assert not [name for name in headers if re.search(r"_|[a-z]\.[a-z]|^(t[pn]|f[pn])$", name)]
    summary = result.summary()
    document = dict(leaves(result.to_dict()))
    assert len(summary)
    for key in summary.index.intersection(document).difference(["most_accurate", "nearest_to_parity"]):
        assert summary[key] == pytest.approx(document[key], abs=1e-6), key
    for table in result.tables:
        frame = result.to_frame(table)
        assert len(frame)
        assert {column for column in frame if frame[column].dtype.kind not in "fib"} <= WORDS, table
    for chart in result.charts:
        axes = Figure().add_subplot()
        assert result.plot(chart, ax=axes) is axes
        assert axes.has_data()
    assert ("<svg" in result._repr_html_()) == bool(result.charts)


def test_every_kind_of_result_has_a_report():
    assert {kind.__name__ for kind in Result.__subclasses__()} == set(reports._BUILDERS)


def test_tables_hold_the_figures_unrounded():
    quote = ai.quote(by_region(), changes={"segments.North.threshold": 0.123456789})
    frame = quote.to_frame("segments")
    for column in ("gross_premium", "technical_premium", "mean", "threshold", "sensitivity"):
        assert frame[column].tolist() == [getattr(segment, column) for segment in quote.segments]
    assert quote.to_frame().amount.iloc[-1] == quote.gross_premium


def test_a_sweep_has_a_column_for_each_key():
    sweep = ai.sweep(by_region(), {"segments.North.decisions": [10, 20], "false_positive.covered": [True, False]})
    frame = sweep.to_frame()
    assert frame[list(sweep.grid)].to_dict("records") == [row.values for row in sweep.rows]
    assert frame.gross_premium.tolist() == [quote.gross_premium for quote in pd.DataFrame(sweep.rows)["quote"]]


@pytest.mark.parametrize(("ending", "opening"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_pictures(ending, opening, tmp_path):
    quote = ai.quote(by_region(), changes={"name": r"$\frac$ <b>"})
    ai.save(quote, tmp_path / f"main.{ending}")
    ai.save(quote, tmp_path / f"other.{ending}", chart="exceedance")
    main, other = ((tmp_path / f"{name}.{ending}").read_bytes() for name in ("main", "other"))
    assert main.startswith(opening)
    assert len(main) != len(other)


def test_what_is_not_there(tmp_path):
    quote = ai.quote(card())
    with pytest.raises(ai.InputError, match='Did you mean "segments"'):
        quote.to_frame("segment")
    with pytest.raises(ai.InputError, match="chooses what a picture shows"):
        ai.save(quote, tmp_path / "quote.html", chart="roc")
    with pytest.raises(ai.InputError, match="has no chart"):
        ai.save(ai.client_sheet(quote), tmp_path / "sheet.png")
    assert not list(tmp_path.iterdir())
