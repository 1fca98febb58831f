"""scikit-learn's metrics for the cases on standard input, as JSON."""

import json
import sys

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score, roc_curve


def summarise(scores: list[float], labels: list[bool]) -> dict[str, float]:
    positives = sum(labels)
    negatives = len(labels) - positives
    fpr, tpr, _ = roc_curve(labels, scores, drop_intermediate=False)
    tp, fp = np.rint(tpr * positives), np.rint(fpr * negatives)
    youden = int(np.argmax(tp * negatives - fp * positives))
    summary = {
        "auc": float(roc_auc_score(labels, scores)),
        "average_precision": float(average_precision_score(labels, scores)),
        "dr": float(tpr[youden]),
        "fpr": float(fpr[youden]),
    }
    for percent in (5, 10, 15):
        # A straight line across a tie is the mean over all orders of its rows.
        budget = len(labels) * percent // 100
        summary[f"dr_at_{percent}"] = float(np.interp(budget, tp + fp, tpr))
    return summary


if __name__ == "__main__":
    cases = json.load(sys.stdin)
    json.dump([summarise(c["Scores"], c["Abnormal"]) for c in cases], sys.stdout)
