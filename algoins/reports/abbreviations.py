"""What the abbreviations in a report stand for. A page explains those that it shows."""

import re

from algoins.reports.report import Report, ReportTable

MEANINGS = {
    "VaR": "A 99% VaR, or value at risk, is the loss that is exceeded in one term out of a hundred.",
    "CVaR": "A 99% CVaR, or conditional value at risk, is the mean loss in the worst one term out of a hundred.",
    "AUC": "The AUC, or area under the curve, is the chance that a positive case scores above a negative one.",
    "ROC": "The ROC curve, or receiver operating characteristic, shows both error rates at every threshold.",
    "GQI": "The GQI, or generation quality index, is near 1 where synthetic rows teach a model as well as real ones.",
    "HGR": "The HGR, or maximal correlation, is 0 where prices tell nothing of the attribute. RDC and KDE estimate it.",
    "RMSE": "The RMSE is the root of the mean squared error.",
}


def explanations(report: Report) -> list[str]:
    """Return a sentence for each abbreviation in the report's headings."""
    headings = [text for figure in report.headline for text in (figure.label, figure.note)]
    for block in report.blocks:
        headings.append(block.title)
        if isinstance(block, ReportTable):
            headings += [*block.header, *(row[0] for row in block.rows if isinstance(row[0], str))]
    words = set(re.findall(r"\w+", " ".join(headings)))
    return [meaning for word, meaning in MEANINGS.items() if word in words]
