"""Anderson acceleration, which mixes recent iterates so that their residuals nearly cancel."""

import numpy as np

from dfsdca._support.types import Floats


class Anderson:
    """Computes the mixing weights from the residuals' inner products, for each output apart.

    The iterates and residuals themselves stay on the workers, in a ring of ``slots`` places.
    """

    def __init__(self, slots: int, outputs: int) -> None:
        self.slot = 0  # The place in the ring where the next iterate is stored.
        self._gram = np.zeros((outputs, slots, slots))
        self._valid = np.zeros((outputs, slots), bool)

    def restart(self) -> None:
        """Leaves every iterate so far out of later mixes."""
        self._valid[:] = False

    def mix(self, products: Floats) -> Floats:
        """Returns weights of shape (slots, outputs) that add up to one for each output.

        ``products`` has the same shape, and holds the inner product of the newest residual with the
        residual in each slot. The call advances ``slot``.
        """
        slot, slots = self.slot, len(products)
        self._gram[:, slot] = self._gram[:, :, slot] = products.T
        squares = np.einsum("kss->ks", self._gram)
        # If the new residual is twice as long as the best, the older iterates are misleading and
        # are dropped.
        best = np.where(self._valid, squares, np.inf).min(axis=1)
        self._valid[~(squares[:, slot] < 4 * best)] = False
        self._valid &= squares > 0
        self._valid[:, slot] = True

        # The weights minimise the mixed residual's norm. The system is scaled to a unit diagonal,
        # and a small ridge keeps it solvable when residuals are nearly parallel.
        scale = self._valid / np.sqrt(np.where(squares > 0, squares, 1))
        system = self._gram * scale[:, :, None] * scale[:, None, :] + 1e-4 * np.eye(slots)
        weights = np.linalg.solve(system, scale[:, :, None])[:, :, 0] * scale
        self.slot = (slot + 1) % slots
        return np.asarray((weights / weights.sum(axis=1, keepdims=True)).T)
