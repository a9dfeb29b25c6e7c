"""Thresholds and graph metrics for (..., channel, channel) connectivity matrices."""

import numpy as np


def keep_above(matrices: np.ndarray, threshold: float) -> np.ndarray:
    return np.where(np.abs(matrices) >= threshold, matrices, 0)


def keep_strongest(matrices: np.ndarray, share: float) -> np.ndarray:
    """Zero all but the strongest `share` of each matrix's connections."""
    rows, columns = np.triu_indices(matrices.shape[-1], 1)
    edges = np.sort(np.abs(matrices[..., rows, columns]))
    weakest_kept = edges[..., -max(1, round(share * len(rows)))]
    upper = np.triu(np.abs(matrices) >= weakest_kept[..., None, None], 1)
    return np.where(upper | upper.mT, matrices, 0)


def graph_metrics(matrices: np.ndarray) -> dict[str, np.ndarray]:
    """Means over the nodes of the unweighted graphs whose edges are the non-zero connections."""
    nodes = matrices.shape[-1]
    links = ((matrices != 0) & ~np.eye(nodes, dtype=bool)).astype(float)
    degree = links.sum(axis=-1)
    closed_walks = ((links @ links) * links).sum(axis=-1)
    distance = np.zeros_like(links)  # stays 0 between nodes that no path joins
    reached = np.broadcast_to(np.eye(nodes, dtype=bool), links.shape)
    for step in range(1, nodes):
        newly = (reached @ links > 0) & ~reached
        if not newly.any():
            break
        distance[newly] = step
        reached = reached | newly
    is_joined, pairs = distance > 0, (-2, -1)
    # A shortest path of d steps gives d - 1 to the betweenness of the nodes on it.
    passed_through = (distance - is_joined).sum(axis=pairs)
    return {
        "degree": degree.mean(axis=-1),
        "clustering": (closed_walks / np.maximum(degree * (degree - 1), 1)).mean(axis=-1),
        "efficiency": (is_joined / np.maximum(distance, 1)).sum(axis=pairs) / (nodes * (nodes - 1)),
        "betweenness": passed_through / (nodes * (nodes - 1) * (nodes - 2)),
    }
