"""What a PyTorch user would write, and flash-kmeans. All take and give tensors."""

import torch


def finished(function, *arguments):
    """The function's result, once the device has it."""
    found = function(*arguments)
    if arguments[0].is_cuda:
        torch.cuda.synchronize()
    return found


def _onto_simplex(rows):
    ordered = rows.sort(dim=1, descending=True).values
    counts = torch.arange(1, rows.shape[1] + 1, device=rows.device)
    return (rows - ((ordered.cumsum(1) - 1) / counts).amax(1, keepdim=True)).clamp(min=0)


def _blends(gram, linear, squares, weights, gap_share):
    """Accelerated projected descent: weights and squared distances, to this duality gap."""
    rate, ahead = 1 / torch.linalg.eigvalsh(gram)[-1].clamp(min=1e-30), weights
    for step in range(1, 1001):
        before, weights = weights, _onto_simplex(ahead - rate * (ahead @ gram - linear))
        ahead = weights + (step - 1) / (step + 2) * (weights - before)
        if step % 10 == 0:
            slopes = weights @ gram - linear
            squared = squares + (weights * (slopes - linear)).sum(1)
            gaps = 2 * ((weights * slopes).sum(1) - slopes.amin(1))
            if gaps.max() <= gap_share * squared.max():
                break
    return weights, squared


def fit(points, vertices):
    origin = vertices.mean(0)
    points, vertices = points - origin, vertices - origin
    linear = points @ vertices.T
    first = torch.full_like(linear, 1 / len(vertices))
    return _blends(vertices @ vertices.T, linear, points.square().sum(1), first, 1e-4)[0]


def select(points, k):
    """The greedy hull. It solves only the periods that can still be the farthest."""
    points = points - points.mean(0)
    squares = points.square().sum(1)
    picks = [int(squares.argmax())]
    linear = points @ points[picks].T
    weights, bounds = torch.ones_like(linear), squares + squares[picks] - 2 * linear[:, 0]
    while len(picks) < k:
        picks.append(int(bounds.argmax()))
        linear = torch.column_stack([linear, points @ points[picks[-1]]])
        weights, best = torch.nn.functional.pad(weights, (0, 1)), 0
        first = bounds.topk(min(256, len(points))).indices
        for rows in (first, None):
            rows = torch.nonzero(bounds >= best)[:, 0] if rows is None else rows
            given = linear[picks], linear[rows], squares[rows], weights[rows]
            weights[rows], bounds[rows] = _blends(*given, 1e-4)
            best = bounds[rows].max()
    return torch.tensor(picks)


def lloyd(points, centers, passes):
    """The labels of the last of these passes."""
    for _ in range(passes):
        labels = torch.addmm(centers.square().sum(1), points, centers.T, alpha=-2).argmin(1)
        sums = torch.zeros_like(centers).index_add_(0, labels, points)
        centers = sums / labels.bincount(minlength=len(centers)).clamp(min=1)[:, None]
    return labels


def flash_lloyd(points, centers, passes):
    from flash_kmeans import batch_kmeans_Euclid

    options = {"max_iters": passes, "init_centroids": centers[None].clone()}
    return batch_kmeans_Euclid(points[None], len(centers), **options)[0][0]
