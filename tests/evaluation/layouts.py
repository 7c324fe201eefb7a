"""Layouts of saved predictions, model-written from the tools' documentation and from memory of it."""

from math import log

TRUTH = [1, 1, 1, 0, 0, 0, 0, 0]
CHANCE = [0.9, 0.3, 0.65, 0.7, 0.1, 0.2, 0.4, 0.05]
AGE = [54, 31, 47, 62, 58, 25, 39, 44]
RATIO = [0.42, 0.18, 0.77, 0.35, 0.61, 0.09, 0.53, 0.28]


def _table(header: str, row: str, labels: str = "0/1") -> str:
    """Fill `row` once for each case; `labels` is the negative label, a slash and the positive one."""
    names, lines = labels.split("/"), [header]
    for i, (y, p, age, x) in enumerate(zip(TRUTH, CHANCE, AGE, RATIO, strict=True)):
        k, q, z = int(p >= 0.5), round(1 - p, 2), round(log(p / (1 - p)), 4)
        cells = {"i": i, "n": i + 1, "fold": i % 3 + 1, "age": age, "x": x}  # ids and features
        cells |= {"t": names[y], "k": names[k]}  # the true and the predicted class
        cells |= {"p": p, "q": q, "c": max(p, q), "pc": 100 * p}  # chance of a positive, a negative, the predicted
        cells |= {"z": z, "z0": round(x - z / 2, 4), "z1": round(x + z / 2, 4)}  # log odds, and each class's logit
        cells |= {"ok": y == k, "err": "" if y == k else "+", "res": round(y - p, 2), "loss": -log(p if y else q)}
        lines.append(row.format_map(cells))
    return "\n".join(lines) + "\n"


LAYOUTS: dict[str, str] = {
    "sagemaker": _table(
        "y,predicted_label,probability,probabilities,labels", "{t},{k},{c},\"[{q}, {p}]\",\"['no', 'yes']\"", "no/yes"
    ),
    "vertex_ai": _table("Age,Balance,Deposit,Deposit_0_scores,Deposit_1_scores", "{age},{x},{t},{q},{p}"),
    "azure_ml": _table(
        "age,hours-per-week,income,Scored Labels,Scored Probabilities", "{age},4{fold},{t},{k},{p}", "<=50K/>50K"
    ),
    "bigquery_ml": _table(
        "predicted_churned,predicted_churned_probs,churned,user_pseudo_id",
        '{k},"[{{""label"":1,""prob"":{p}}},{{""label"":0,""prob"":{q}}}]",{t},U{age}{n}',
    ),
    "datarobot": _table(
        "readmitted,readmitted_1.0_PREDICTION,readmitted_0.0_PREDICTION,readmitted_PREDICTION,THRESHOLD,POSITIVE_CLASS",
        "{t},{p},{q},{k},0.5,1.0",
        "0.0/1.0",
    ),
    "dataiku": _table(
        "customer_id,high_value,proba_false,proba_true,prediction,prediction_correct",
        "c{age}{n},{t},{q},{p},{k},{ok}",
        "false/true",
    ),
    "knime": _table(
        '"row ID","Day Mins","Churn","P (Churn=0)","P (Churn=1)","Prediction (Churn)"',
        '"Row{i}",{age},"{t}",{q},{p},"{k}"',
    ),
    "rapidminer": _table(
        '"Age";"Survived";"confidence(No)";"confidence(Yes)";"prediction(Survived)"',
        '{age}.0;"{t}";{q};{p};"{k}"',
        "No/Yes",
    ),
    "weka": _table(
        "inst#,actual,predicted,error,prediction", "{n},{t},{k},{err},{c}", "1:tested_negative/2:tested_positive"
    ),
    "orange": _table(
        "diagnosis,Random Forest,Random Forest (benign),Random Forest (malignant),Fold",
        "{t},{k},{q},{p},{fold}",
        "benign/malignant",
    ),
    "sas_logistic": _table("BAD,LOAN,DEBTINC,F_BAD,I_BAD,P_0,P_1", "{t},{age}00,{x},{t},{k},{q},{p}"),
    "spss": _table("age,debtinc,default,PRE_1,PGR_1,RES_1", "{age},{x},{t},{p:.5f},{k},{res:.5f}"),
    "spss_modeler": _table("tenure,churn,$L-churn,$LP-churn,$LP-0,$LP-1", "{age},{t},{k},{c:.3f},{q:.3f},{p:.3f}"),
    "jmp": _table(
        "Status,Lin[Fail],Prob[Fail],Prob[Pass],Most Likely Status,Validation", "{t},{z},{p},{q},{k},Test", "Pass/Fail"
    ),
    "stata": _table("id,low,age,smoke,xb,phat", "{n},{t},{age},nonsmoker,{z},{p}"),
    "caret": _table(
        '"","pred","obs","M","R","rowIndex","mtry","Resample"', '"{n}","{k}","{t}",{p},{q},{age},2,"Fold{fold}"', "R/M"
    ),
    "mlr3": _table("row_ids,truth,response,prob.good,prob.bad", "{n},{t},{k},{q},{p}", "good/bad"),
    "autogluon": _table("id,class,pred,0,1", "{i},{t},{k},{q},{p}"),
    "ludwig": _table(
        "fraud,fraud_predictions,fraud_probabilities_False,fraud_probabilities_True,fraud_probability",
        "{t},{k},{q},{p},{c}",
        "False/True",
    ),
    "fastai": _table(
        "fname,targs,preds,decoded,loss", 'valid/{age}.jpg,{t},"tensor([{q:.4f}, {p:.4f}])",{k},{loss:.4f}'
    ),
    "hf_pipeline": _table("text,sentiment,label,score", '"Film {n}, seen twice",{t},{k},{c}', "NEGATIVE/POSITIVE"),
    "hf_trainer": _table("idx,label_ids,logit_0,logit_1,pred,correct", "{i},{t},{z0},{z1},{k},{ok}"),
    "catboost": _table("SampleId\tRawFormulaVal\tProbability\tClass\tLabel", "{i}\t{z}\t{p}\t{k}\t{t}"),
    "mlflow": _table("age,utilisation,targets,outputs", "{age},{x},{t},{p}"),
    "alteryx": _table("RecordID,Responder,Avg_Spend,Score_No,Score_Yes", "{n},{t},{age}.50,{q},{p}", "No/Yes"),
    "ml_net": _table("Label,PredictedLabel,Score,Probability", "{t},{k},{z},{p}", "False/True"),
    "snowflake_ml": _table("AGE,PURCHASED,PREDICT_PROBA_0,PREDICT_PROBA_1,OUTPUT_PURCHASED", "{age},{t},{q},{p},{k}"),
    "icu_paper": _table(
        "subject_id,fold,sofa,hospital_expire_flag,Predicted risk (%)", "100{age},{fold},{n},{t},{pc:.1f}"
    ),
    "radiology_paper": _table(
        "Case No.,Age,Pathology (gold standard),AI malignancy score,AI result,Correct?",
        "P-00{n},{age},{t},{p:.0%},{k},{ok:d}",
        "Benign/Malignant",
    ),
    "credit_paper": _table("loan_id,vintage,default_12m,LGD,EAD,PD", "L{age}{n},201{fold},{t},{x},{age}000,{p:.2%}"),
}

POSITIVE: dict[str, str] = {
    "azure_ml": ">50K",
    "weka": "2:tested_positive",
    "orange": "malignant",
    "jmp": "Fail",
    "caret": "M",
    "mlr3": "bad",
    "hf_pipeline": "POSITIVE",
    "radiology_paper": "Malignant",
}
