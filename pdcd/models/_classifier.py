"""What the two-class models share: checking the data, and reading the weights from a solution."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from pdcd._arrays import as_matrix, as_vector
from pdcd._types import Vector
from pdcd.problems.lp import LinearProgram


class ClassifierLP(LinearProgram):
    """A linear program whose solution holds a linear classifier, with no intercept.

    `classes` has the two labels in sorted order. A positive score means the second.
    """

    def __init__(
        self, *program: Any, classes: NDArray[Any], layout: dict[str, int], name: str
    ) -> None:
        """`layout` gives the names and sizes of the blocks of x. The weights are w, or w+ - w-."""
        super().__init__(*program, name=name)
        self.classes, self._layout = classes, layout

    @property
    def column_names(self) -> tuple[str, ...]:
        return tuple(
            block if block.startswith("lambda") else f"{block}[{i}]"
            for block, size in self._layout.items()
            for i in range(size)
        )

    def weights(self, x: ArrayLike) -> Vector:
        """Return the classifier's weights, given `Result.x`."""
        ends = np.cumsum(list(self._layout.values()))
        parts = np.split(as_vector("x", x, self.shape[1]), ends[:-1])
        block = dict(zip(self._layout, parts, strict=True))
        return block["w"] if "w" in block else block["w+"] - block["w-"]

    def predict(self, x: ArrayLike, X: Any) -> NDArray[Any]:
        """Return the labels that the classifier in `Result.x` gives the rows of X."""
        weights, features = self.weights(x), as_matrix("X", X)
        if features.shape[1] != len(weights):
            raise ValueError(f"X must have {len(weights)} columns, not {features.shape[1]}")
        labels: NDArray[Any] = self.classes[(features @ weights > 0).astype(np.intp)]
        return labels


def signed_features(X: Any, y: ArrayLike) -> tuple[scipy.sparse.csr_array, NDArray[Any]]:
    """Return Z, whose rows are label times features with labels -1 and 1, and the two classes."""
    Z, labels = as_matrix("X", X), np.asarray(y)
    if labels.shape != Z.shape[:1]:
        raise ValueError(f"y must hold a label for each of {Z.shape[0]} rows, not {labels.shape}")
    if (labels != labels).any():
        raise ValueError(f"y[{np.argmax(labels != labels)}] is NaN")
    try:
        classes, second = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError("y holds missing labels, or labels of different types") from None
    if len(classes) != 2:
        raise ValueError(f"y must hold two classes, not {len(classes)}")
    Z.data *= np.repeat(2.0 * second - 1, np.diff(Z.indptr))
    return Z, classes


def assemble(blocks: list[list[Any]]) -> scipy.sparse.csr_array:
    """Return a block matrix. None is a block of zeros."""
    heights = [next(b.shape[0] for b in row if b is not None) for row in blocks]
    widths = [next(b.shape[1] for b in col if b is not None) for col in zip(*blocks, strict=True)]
    # SciPy stacks without sorting only if every block is CSR.
    rows = [
        [
            scipy.sparse.csr_array((height, width) if block is None else block)
            for block, width in zip(row, widths, strict=True)
        ]
        for row, height in zip(blocks, heights, strict=True)
    ]
    return scipy.sparse.block_array(rows, format="csr")


def by_block(layout: dict[str, int], values: dict[str, float]) -> Vector:
    """Return a vector that is constant on each block, and 0 on the blocks not named."""
    return np.repeat([values.get(block, 0.0) for block in layout], list(layout.values()))
