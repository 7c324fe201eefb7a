"""What reports call the measures of fairness."""

MEASURES = {
    "disparate_impact": "Disparate impact",
    "p_rule": "p-rule",
    "fair_quant": "FairQuant",
    "hgr_rdc": "HGR by RDC",
    "hgr_kde": "HGR by KDE",
    "false_positive_gap": "False-positive gap",
    "false_negative_gap": "False-negative gap",
}
LEGEND = "Disparate impact and the p-rule are 1 at parity, and the others are 0."
