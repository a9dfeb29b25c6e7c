"""Attributions of a fold's network, computed while it is in memory."""

from typing import Any

import numpy as np

from eegdem.evaluation.fitting import Context, Member
from eegdem.evaluation.splits import Split
from eegdem.evaluation.targets import Design

_MOST_SAMPLES = 256


def explain(member: Member, split: Split, design: Design, context: Context) -> dict[str, Any]:
    """Mean maps of the held-out samples by true class, and a t-SNE of the learned features."""
    from eegdem.models.neural import attributions

    wanted = getattr(member.single.model, "explain", ())
    samples = context.samples[member.single.name]
    rows = _thinned(context.rows(member.single, split.test))
    if not len(rows):
        return {}
    X, y = member.inputs(samples.values[rows]), context.labels[samples.owners[rows]]

    def by_class(maps: np.ndarray) -> dict[str, Any]:
        return {design.classes[label]: _mean(maps[y == label]) for label in np.unique(y)}

    found: dict[str, Any] = {}
    if "saliency" in wanted:
        maps = attributions.saliency(member.estimator, X)
        found["saliency"] = {
            "planes": list(samples.names),
            "axes": samples.axes,
            "signed": by_class(maps),
            "magnitude": _mean(np.abs(maps)),
        }
    if "gradcam" in wanted:
        maps = attributions.grad_cam(member.estimator, X)
        found["gradcam"] = {"axes": samples.axes, "maps": by_class(maps)}
    if "embedding" in wanted:
        shown = np.concatenate([rows, _thinned(context.rows(member.single, split.training))])
        learned = attributions.learned_features(
            member.estimator, member.inputs(samples.values[shown])
        )
        found["embedding"] = {
            "points": _tsne(learned, context.seed).round(3).tolist(),
            "labels": context.labels[samples.owners[shown]].tolist(),
            "held_out": len(rows),
        }
    return found


def _thinned(rows: np.ndarray) -> np.ndarray:
    return rows[:: max(1, -(-len(rows) // _MOST_SAMPLES))]


def _mean(maps: np.ndarray) -> list[Any]:
    return maps.mean(axis=0, dtype=float).round(7).tolist()


def _tsne(features: np.ndarray, seed: int) -> np.ndarray:
    from sklearn.manifold import TSNE

    tsne = TSNE(perplexity=min(30, (len(features) - 1) / 3), init="random", random_state=seed)
    return tsne.fit_transform(features).astype(float)
