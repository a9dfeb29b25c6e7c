"""The networks' attributions, gathered over folds."""

from typing import Any

import numpy as np

from eegdem.report.computed.outcomes import Outcome

TOP = 10


def class_means(outcome: Outcome, extra: str, part: str) -> dict[str, np.ndarray]:
    folds = [fold[part] for fold in outcome.extras(extra)]
    present = [name for name in outcome.record.classes if any(name in fold for fold in folds)]
    return {
        name: np.mean([fold[name] for fold in folds if name in fold], axis=0) for name in present
    }


def has_salient_connections(outcome: Outcome) -> bool:
    return any("channel_to" in fold["axes"] for fold in outcome.extras("saliency")[:1])


def salient_connections(outcome: Outcome) -> list[dict[str, Any]]:
    """The top connections, and as `stability` the share of folds that have each in their top."""
    folds = outcome.extras("saliency")
    channels = folds[0]["axes"]["channel"]
    rows, columns = np.triu_indices(len(channels), 1)
    maps = np.array([fold["magnitude"] for fold in folds]).sum(axis=-1)
    edges = maps[:, rows, columns] + maps[:, columns, rows]
    # Each fold has its own network and scale, and gets an equal say.
    shares = edges / np.maximum(edges.sum(axis=1, keepdims=True), 1e-30)
    fold_tops = np.argsort(-shares, axis=1)[:, :TOP]
    return [
        {
            "rank": rank,
            "channel": channels[rows[edge]],
            "channel_to": channels[columns[edge]],
            "share_of_saliency": shares[:, edge].mean(),
            "stability": (fold_tops == edge).any(axis=1).mean(),
        }
        for rank, edge in enumerate(np.argsort(-shares.mean(axis=0))[:TOP], start=1)
    ]


def has_salient_channels(outcome: Outcome) -> bool:
    return any(list(fold["axes"]) == ["time"] for fold in outcome.extras("saliency")[:1])


def salient_channels(outcome: Outcome) -> list[dict[str, Any]]:
    """Each channel's share of a series' saliency: its mean over the folds, and its range."""
    folds = outcome.extras("saliency")
    sums = np.array([fold["magnitude"] for fold in folds]).sum(axis=1)
    shares = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-30)
    return [
        {
            "channel": name,
            "share_of_saliency": by_fold.mean(),
            "lowest": by_fold.min(),
            "highest": by_fold.max(),
        }
        for name, by_fold in zip(folds[0]["planes"], shares.T, strict=True)
    ]
